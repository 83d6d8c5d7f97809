// Chen: H = beta (exp(t^theta) - 1).

vector chen_log_cumhaz(vector log_t, $real log_beta, $real log_theta) {
  return log_beta + log_expm1_of(exp(log_theta) .* log_t);
}

vector chen_log_hazard(vector log_t, $real log_beta, $real log_theta) {
  return (log_beta + log_theta) + expm1(log_theta) .* log_t + exp(exp(log_theta) .* log_t);
}
