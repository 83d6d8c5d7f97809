// Generalized exponential: F = (1 - e^(-lambda t))^alpha.

vector generalized_exponential_log_cumhaz(vector log_t, $real log_alpha, $real log_lambda) {
  return exponentiated_log_cumhaz(exponential_log_cumhaz(log_t, log_lambda), log_alpha);
}

vector generalized_exponential_log_hazard(vector log_t, $real log_alpha, $real log_lambda) {
  return exponentiated_log_hazard(exponential_log_cumhaz(log_t, log_lambda),
                                  exponential_log_hazard(log_t, log_lambda),
                                  log_alpha);
}

vector generalized_exponential_logpdf(vector log_t, $real log_alpha, $real log_lambda) {
  return exponentiated_logpdf(exponential_log_cumhaz(log_t, log_lambda),
                              exponential_log_hazard(log_t, log_lambda),
                              log_alpha);
}
