// The incomplete gamma function in logs. Stan's gamma_p underflows in the tails, and its
// derivative in the shape is too rough for an optimiser, so both tails are integrals here.

/**
 * log of the integral of exp(a s - x (e^s - 1)) over s between 0 and `reach`, which may be
 * negative, by the 32-point Gauss-Legendre rule. Taken to infinity it is the upper incomplete
 * gamma function over x^a e^-x, and to minus infinity the lower one.
 */
vector log_gamma_integral(vector x, $real a, vector reach) {
  array[16] real node = {
    0.048307665687738324, 0.1444719615827965, 0.23928736225213706, 0.33186860228212767,
    0.42135127613063533, 0.5068999089322294, 0.5877157572407623, 0.6630442669302152,
    0.7321821187402897, 0.7944837959679424, 0.84936761373257, 0.8963211557660521,
    0.9349060759377397, 0.9647622555875064, 0.9856115115452684, 0.9972638618494816
  };
  array[16] real weight = {
    0.09654008851472766, 0.09563872007927471, 0.09384439908080451, 0.09117387869576378,
    0.08765209300440378, 0.08331192422694671, 0.07819389578707023, 0.07234579410884834,
    0.06582222277636168, 0.058684093478535565, 0.05099805926237609, 0.042835898022226836,
    0.034273862913021765, 0.025392065309262024, 0.016274394730905743, 0.007018610009470506
  };
  vector[rows(x)] total = rep_vector(0, rows(x));
  for (i in 1:16) {
    vector[rows(x)] near = (1 - node[i]) / 2 * reach;
    vector[rows(x)] far = (1 + node[i]) / 2 * reach;
    total += weight[i] * (exp(a .* near - x .* expm1(near)) + exp(a .* far - x .* expm1(far)));
  }
  return log(total .* abs(reach) / 2);
}

/**
 * log P(a, x) for x <= a + 1, through P(a + 1, x), whose integrand has no long tail.
 * The reach is where a bound on the integrand falls to e^-32.
 */
vector log_lower_gamma(vector log_x, $real a) {
  vector[rows(log_x)] x = exp(log_x);
  vector[rows(log_x)] slope = 2 * (a + 1 - x) - 32;
  vector[rows(log_x)] reach = -128 ./ (slope + sqrt(square(slope) + 256 * (a + 1)));
  return a .* log_x - x - lgamma(a + 1) + log1p_exp(log_x + log_gamma_integral(x, a + 1, reach));
}

/** log(Q(a, x) / f(x)), with f the Gamma(a, 1) density, for x >= a + 1. */
vector log_gamma_tail_ratio(vector log_x, $real a) {
  vector[rows(log_x)] x = exp(log_x);
  vector[rows(log_x)] bound = 64 ./ (x - a + sqrt(square(x - a) + 64 * x));
  return log_x + log_gamma_integral(x, a, log1p((32 + a .* bound) ./ x));
}

/** log of the Gamma(a, 1) density. */
vector log_gamma_density(vector log_x, $real a) {
  return (a - 1) .* log_x - exp(log_x) - lgamma(a);
}
