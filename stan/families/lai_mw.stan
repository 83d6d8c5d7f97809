// Modified Weibull of Lai, Xie and Murthy: H = beta t^nu e^(lambda t).

vector lai_mw_log_cumhaz(vector log_t, $real log_beta, $real log_nu, $real log_lambda) {
  return log_beta + exp(log_nu) .* log_t + exp(log_lambda + log_t);
}

vector lai_mw_log_hazard(vector log_t, $real log_beta, $real log_nu, $real log_lambda) {
  // h = (nu + lambda t) H / t
  return lai_mw_log_cumhaz(log_t, log_beta, log_nu, log_lambda) - log_t
         + log_sum_exp(log_nu, log_lambda + log_t);
}
