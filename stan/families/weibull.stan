// Weibull: H = (t / scale)^shape.

vector weibull_log_cumhaz(vector log_t, $real log_shape, $real log_scale) {
  return exp(log_shape) .* (log_t - log_scale);
}

vector weibull_log_hazard(vector log_t, $real log_shape, $real log_scale) {
  return (log_shape - log_scale) + expm1(log_shape) .* (log_t - log_scale);
}
