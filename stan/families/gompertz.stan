// Gompertz: H = beta (e^(lambda t) - 1).

vector gompertz_log_cumhaz(vector log_t, $real log_beta, $real log_lambda) {
  return log_beta + log_expm1_of(log_lambda + log_t);
}

vector gompertz_log_hazard(vector log_t, $real log_beta, $real log_lambda) {
  return (log_beta + log_lambda) + exp(log_lambda + log_t);
}
