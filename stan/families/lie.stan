// Logistic inverse exponential: the odds of failure are (e^z - 1)^-alpha, with z = lambda / t.

vector lie_log_cumhaz(vector log_t, $real log_alpha, $real log_lambda) {
  return log_log1p_of(-exp(log_alpha) .* log_expm1_of(log_lambda - log_t));
}

vector lie_log_hazard(vector log_t, $real log_alpha, $real log_lambda) {
  // h = alpha F z / (t (1 - e^-z))
  vector[rows(log_t)] log_z = log_lambda - log_t;
  return log_alpha - log1p_exp(exp(log_alpha) .* log_expm1_of(log_z)) - log_decay_of(log_z) - log_t;
}
