// Modi-exponential: S = a e^-y / (1 + a - e^-y), with y = lambda t and a = alpha^beta.
// The odds of failure are (1 + 1 / a) (e^y - 1).

vector modi_exponential_log_cumhaz(vector log_t, $real log_alpha, $real log_beta,
                                   $real log_lambda) {
  return tilted_log_cumhaz(log_lambda + log_t, log1p_exp(-exp(log_beta) .* log_alpha));
}

vector modi_exponential_log_hazard(vector log_t, $real log_alpha, $real log_beta,
                                   $real log_lambda) {
  return log_lambda + tilted_log_hazard(log_lambda + log_t, log1p_exp(-exp(log_beta) .* log_alpha));
}
