// Additive Weibull: H = alpha t^theta + beta t^nu.

vector additive_weibull_log_cumhaz(vector log_t, $real log_alpha, $real log_theta, $real log_beta,
                                   $real log_nu) {
  return log_sum_exp(log_alpha + exp(log_theta) .* log_t, log_beta + exp(log_nu) .* log_t);
}

vector additive_weibull_log_hazard(vector log_t, $real log_alpha, $real log_theta, $real log_beta,
                                   $real log_nu) {
  return log_sum_exp((log_alpha + log_theta) + expm1(log_theta) .* log_t,
                     (log_beta + log_nu) + expm1(log_nu) .* log_t);
}
