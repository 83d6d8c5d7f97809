// Modified Weibull of Sarhan and Zaindin: H = alpha t + beta t^gamma.

vector sarhan_zaindin_mw_log_cumhaz(vector log_t, $real log_alpha, $real log_beta,
                                    $real log_gamma) {
  return log_sum_exp(log_alpha + log_t, log_beta + exp(log_gamma) .* log_t);
}

vector sarhan_zaindin_mw_log_hazard(vector log_t, $real log_alpha, $real log_beta,
                                    $real log_gamma) {
  return log_sum_exp(log_alpha, (log_beta + log_gamma) + expm1(log_gamma) .* log_t);
}
