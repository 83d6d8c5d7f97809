// Odd Lomax exponential: H = alpha log(1 + (e^(lambda t) - 1) / beta).

vector ole_log_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return log_alpha + tilted_log_cumhaz(log_lambda + log_t, -log_beta);
}

vector ole_log_hazard(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return (log_alpha + log_lambda) + tilted_log_hazard(log_lambda + log_t, -log_beta);
}
