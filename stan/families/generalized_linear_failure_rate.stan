// Generalized linear failure rate: F = (1 - exp(-alpha t - beta t^2))^lambda.

vector generalized_linear_failure_rate_log_cumhaz(vector log_t, $real log_alpha, $real log_beta,
                                                  $real log_lambda) {
  return exponentiated_log_cumhaz(linear_failure_rate_log_cumhaz(log_t, log_alpha, log_beta),
                                  log_lambda);
}

vector generalized_linear_failure_rate_log_hazard(vector log_t, $real log_alpha, $real log_beta,
                                                  $real log_lambda) {
  return exponentiated_log_hazard(linear_failure_rate_log_cumhaz(log_t, log_alpha, log_beta),
                                  linear_failure_rate_log_hazard(log_t, log_alpha, log_beta),
                                  log_lambda);
}

vector generalized_linear_failure_rate_logpdf(vector log_t, $real log_alpha, $real log_beta,
                                              $real log_lambda) {
  return exponentiated_logpdf(linear_failure_rate_log_cumhaz(log_t, log_alpha, log_beta),
                              linear_failure_rate_log_hazard(log_t, log_alpha, log_beta),
                              log_lambda);
}

vector generalized_linear_failure_rate_log_base_cumhaz(vector log_t, $real log_alpha,
                                                       $real log_beta, $real log_lambda) {
  return linear_failure_rate_log_cumhaz(log_t, log_alpha, log_beta);
}
