// Exponentiated Weibull: F = (1 - exp(-beta t^gamma))^lambda.

vector exponentiated_weibull_log_cumhaz(vector log_t, $real log_beta, $real log_gamma,
                                        $real log_lambda) {
  return exponentiated_log_cumhaz(log_beta + exp(log_gamma) .* log_t, log_lambda);
}

vector exponentiated_weibull_log_hazard(vector log_t, $real log_beta, $real log_gamma,
                                        $real log_lambda) {
  return exponentiated_log_hazard(log_beta + exp(log_gamma) .* log_t,
                                  (log_beta + log_gamma) + expm1(log_gamma) .* log_t,
                                  log_lambda);
}

vector exponentiated_weibull_logpdf(vector log_t, $real log_beta, $real log_gamma,
                                    $real log_lambda) {
  return exponentiated_logpdf(log_beta + exp(log_gamma) .* log_t,
                              (log_beta + log_gamma) + expm1(log_gamma) .* log_t,
                              log_lambda);
}
