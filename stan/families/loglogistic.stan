// Log-logistic: the odds of failure are (t / scale)^shape.

vector loglogistic_log_cumhaz(vector log_t, $real log_shape, $real log_scale) {
  return log_log1p_of(exp(log_shape) .* (log_t - log_scale));
}

vector loglogistic_log_hazard(vector log_t, $real log_shape, $real log_scale) {
  return log_shape - log_t - log1p_exp(exp(log_shape) .* (log_scale - log_t));
}
