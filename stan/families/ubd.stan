// UBD, the parent of MUBD: H = (1 + u)^alpha - 1, with u = lambda t^beta.

vector ubd_log_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return compounded_log_cumhaz(log_lambda + exp(log_beta) .* log_t, log_alpha);
}

vector ubd_log_hazard(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return compounded_log_slope(log_lambda + exp(log_beta) .* log_t, log_alpha) + log_beta - log_t;
}

vector ubd_log_base_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return log_alpha + log_log1p_of(log_lambda + exp(log_beta) .* log_t);
}
