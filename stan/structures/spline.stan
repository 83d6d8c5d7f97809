// A quadratic B-spline is a sum of smooth steps, each across three neighbouring knots.

/** Rises from 0 at a to 1 at c, most steeply at b: the CDF of the triangular distribution. */
vector smooth_step(vector x, $real a, $real b, $real c) {
  return (square(fmin(fdim(x, a), b - a)) ./ (b - a) + (c - b)
          - square(fmin(fdim(c, x), c - b)) ./ (c - b)) ./ (c - a);
}

/** Its integral up to x. Beyond c, that is x less the mean of a, b and c. */
vector smooth_step_area(vector x, $real a, $real b, $real c) {
  vector[rows(x)] rising = fmin(fdim(x, a), b - a);
  vector[rows(x)] to_go = fmin(fdim(c, x), c - b);
  return fdim(x, b) + (rising .* square(rising) ./ (b - a) - square(c - b)
                       + to_go .* square(to_go) ./ (c - b)) ./ (3 * (c - a));
}

/**
 * The log of the factor by which data with this information narrow a bend's posterior. Sampling a
 * bend times that factor removes the funnel between it and the roughness (partial centring).
 */
$real log_sharpening($real log_roughness, real information) {
  return log1p(information * exp(2 * log_roughness)) / 2;
}
