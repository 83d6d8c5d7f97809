// Linear failure rate: H = alpha t + beta t^2.

vector linear_failure_rate_log_cumhaz(vector log_t, $real log_alpha, $real log_beta) {
  return log_t + log_sum_exp(log_alpha, log_beta + log_t);
}

vector linear_failure_rate_log_hazard(vector log_t, $real log_alpha, $real log_beta) {
  return log_sum_exp(log_alpha, (log(2) + log_beta) + log_t);
}
