// Generalized gamma, in Prentice's form: with z = (log t - mu) / sigma, e^(Q z) / Q^2 is
// Gamma(1 / Q^2, 1). At Q = 0, z is standard normal. The incomplete gamma function cannot pass
// through Q = 0, so the tails are integrals of the density of z, which can.

/** (e^x - 1 - x) / x^2. It cancels near 0, where its series takes over. */
vector exp_curvature(vector x) {
  vector[rows(x)] is_far = ceil(fmin(fdim(abs(x), 0.1), 1));
  vector[rows(x)] far = is_far .* x + (1 - is_far);
  return is_far .* (expm1(far) - far) ./ square(far) + (1 - is_far) .* phi2_series((is_far - 1) .* x);
}

/** log of the density of z at 0, by Stirling's series for a gamma shape above 20. */
$real generalized_gamma_log_peak($real q) {
  return -log(2 * pi()) / 2 - stirling_series(fmin(square(q), 0.05))
         - stirling_error(inv(fmax(square(q), 0.05))) + stirling_error(20 + 0 * q);
}

/** log Gamma(a) less Stirling's approximation to it. */
$real stirling_error($real a) {
  return lgamma(a) - (a - 0.5) .* log(a) + a - log(2 * pi()) / 2;
}

/** The same, from r = 1 / a. */
$real stirling_series($real r) {
  return r .* (1.0 / 12 - square(r) .* (1.0 / 360 - square(r) .* (1.0 / 1260 - square(r) / 1680)));
}

/**
 * log of the integral of exp(-slope s - bend (e^(k s) - 1 - k s) / k^2) over s from 0 to `reach`,
 * by the 32-point Gauss-Legendre rule. For a tiny k, a series stands in for the last factor.
 */
vector log_tail_integral(vector slope, vector bend, vector k, vector reach) {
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
  // With s = reach u, the exponent is a polynomial in u, plus a multiple of e^(x u) - 1.
  vector[rows(k)] x = k .* reach;
  vector[rows(k)] is_far = ceil(fmin(fdim(abs(x), 0.01), 1));
  vector[rows(k)] curved = is_far .* bend .* square(reach) ./ (square(x) + (1 - is_far));
  vector[rows(k)] first = curved .* x - slope .* reach;
  vector[rows(k)] second = (is_far - 1) .* bend .* square(reach) / 2;
  vector[rows(k)] third = second .* x / 3;
  vector[rows(k)] fourth = third .* x / 4;
  vector[rows(k)] fifth = fourth .* x / 5;
  vector[rows(k)] total = rep_vector(0, rows(k));
  for (i in 1:32) {
    real u = (1 + (i > 16 ? node[i - 16] : -node[i])) / 2;
    total += weight[i > 16 ? i - 16 : i]
             * exp(u * (first + u * (second + u * (third + u * (fourth + u * fifth))))
                   - curved .* expm1(u * x));
  }
  return log(total .* reach / 2);
}

/**
 * log of a tail's probability over the density, for q >= 0. It is the upper tail where `side` is 1.
 * Where it is -1 it is the lower, through that of the next gamma shape, which ends sooner.
 * Each reach is where a bound on the integrand falls to e^-32.
 */
vector generalized_gamma_log_tail_ratio(vector z, vector q, vector side) {
  vector[rows(z)] bend = exp(q .* z);
  vector[rows(z)] slope = side .* (z + q .* square(z) .* exp_curvature(q .* z)) + (1 - side) / 2 .* q;
  vector[rows(z)] up = 64 ./ (slope + sqrt(square(slope) + 64 * bend));
  vector[rows(z)] steep = q .* (32 * q + up) ./ fmax(bend, 0.5);
  vector[rows(z)] linear = 2 * slope - 32 * q;
  vector[rows(z)] reach = splice(
      side, 128 ./ (fmax(linear + sqrt(square(linear) + 256 * (1 + square(q))), 1e-300)),
      fmin(up, (log1p(steep) + 1e-8) ./ fmax(q, 1e-12)));
  vector[rows(z)] log_integral = log_tail_integral(slope, bend, side .* q, reach);
  return splice(side, log(q + bend .* exp(log_integral)), log_integral);
}

vector generalized_gamma_logpdf(vector log_t, $real mu, $real log_sigma, $real asinh_Q) {
  vector[rows(log_t)] z = exp(-log_sigma) .* (log_t - mu);
  return generalized_gamma_log_peak(sinh(asinh_Q)) - log_sigma - log_t
         - square(z) .* exp_curvature(fmin(sinh(asinh_Q) .* z, 700));
}

/**
 * log H, or with `of_hazard` = 1 the log of the hazard of z. A negative Q mirrors a positive one.
 * Past e^(q z) = e^300 the tail is exp(-e^(q z) / q^2) to rounding.
 */
vector generalized_gamma_log_rate(vector z, $real asinh_Q, int of_hazard) {
  vector[rows(z)] signed_q = rep_vector(0, rows(z)) + sinh(asinh_Q);
  vector[rows(z)] mirror = 2 * ceil(fmin(fmax(signed_q, 0), 1)) - 1;
  vector[rows(z)] q = mirror .* signed_q;
  vector[rows(z)] excess = fdim(signed_q .* z, 300);
  vector[rows(z)] near = splice(excess, mirror .* z, 300 ./ fmax(q, 1e-100));
  // The tails meet where the gamma variable is its shape plus 1.
  vector[rows(z)] side = 2 * ceil(fmin(fmax(near - log1p(square(q)) ./ fmax(q, 1e-100), 0), 1)) - 1;
  vector[rows(z)] log_ratio = generalized_gamma_log_tail_ratio(near, q, side);
  vector[rows(z)] log_density = generalized_gamma_log_peak(sinh(asinh_Q))
                                - square(near) .* exp_curvature(q .* near);
  // For a huge q that sum cancels to rounding noise. With x the gamma variable and a its shape, the
  // lower tail is then x^a / Gamma(1 + a). No tail that is computed here passes e^(-0.1 / (1 + q^2)).
  vector[rows(z)] log_x = q .* near - 2 * log(fmax(q, 1e4));
  vector[rows(z)] log_tail = splice(
      fmin(q - 1e4, -30 - log_x), fmin(log_density + log_ratio, -0.1 ./ (1 + square(q))),
      (fmin(log_x, -30) + 0.5772156649) ./ square(fmax(q, 1e4)));
  if (of_hazard) {
    return splice(side .* mirror, log_density .* exp(fmin(excess, 350)) - log1m_exp(log_tail),
                  excess - log_ratio);
  }
  return splice(side .* mirror, log_other_tail(fmin(log(-log_tail) + excess, 700)),
                log(-log_tail) + excess);
}

vector generalized_gamma_log_cumhaz(vector log_t, $real mu, $real log_sigma, $real asinh_Q) {
  return generalized_gamma_log_rate(exp(-log_sigma) .* (log_t - mu), asinh_Q, 0);
}

vector generalized_gamma_log_hazard(vector log_t, $real mu, $real log_sigma, $real asinh_Q) {
  return generalized_gamma_log_rate(exp(-log_sigma) .* (log_t - mu), asinh_Q, 1) - log_sigma - log_t;
}
