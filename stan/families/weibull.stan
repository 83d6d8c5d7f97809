// Weibull: H = (t / scale)^shape.

vector weibull_log_cumhaz(vector log_t, $real log_shape, $real log_scale) {
  return exp(log_shape) .* (log_t - log_scale);
}

vector weibull_log_hazard(vector log_t, $real log_shape, $real log_scale) {
  // A tiny shape goes with a vast log_scale, which must not be subtracted and then added back.
  return (log_shape - exp(log_shape) .* log_scale) + expm1(log_shape) .* log_t;
}
