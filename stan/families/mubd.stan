// Modified UBD: H = (1 + u)^alpha - 1, with u = t^beta e^(-lambda / t).

vector mubd_log_u(vector log_t, $real log_beta, $real log_lambda) {
  return exp(log_beta) .* log_t - exp(log_lambda - log_t);
}

vector mubd_log_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return compounded_log_cumhaz(mubd_log_u(log_t, log_beta, log_lambda), log_alpha);
}

vector mubd_log_hazard(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  // d log u / dt = (beta + lambda / t) / t
  return compounded_log_slope(mubd_log_u(log_t, log_beta, log_lambda), log_alpha)
         + log_sum_exp(log_beta, log_lambda - log_t) - log_t;
}

vector mubd_log_base_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return log_alpha + log_log1p_of(mubd_log_u(log_t, log_beta, log_lambda));
}
