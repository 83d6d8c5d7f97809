// Weighted Weibull: t^beta is weighted exponential.

vector weighted_weibull_log_cumhaz(vector log_t, $real log_alpha, $real log_beta,
                                   $real log_lambda) {
  return weighted_exponential_log_cumhaz(exp(log_beta) .* log_t, log_alpha, log_lambda);
}

vector weighted_weibull_log_hazard(vector log_t, $real log_alpha, $real log_beta,
                                   $real log_lambda) {
  return weighted_exponential_log_hazard(exp(log_beta) .* log_t, log_alpha, log_lambda)
         + log_beta + expm1(log_beta) .* log_t;
}

vector weighted_weibull_logpdf(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return weighted_exponential_logpdf(exp(log_beta) .* log_t, log_alpha, log_lambda)
         + log_beta + expm1(log_beta) .* log_t;
}
