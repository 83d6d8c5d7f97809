// Generalized Rayleigh: F = (1 - exp(-beta t^2))^lambda.

vector generalized_rayleigh_log_cumhaz(vector log_t, $real log_beta, $real log_lambda) {
  return exponentiated_log_cumhaz(rayleigh_log_cumhaz(log_t, log_beta), log_lambda);
}

vector generalized_rayleigh_log_hazard(vector log_t, $real log_beta, $real log_lambda) {
  return exponentiated_log_hazard(rayleigh_log_cumhaz(log_t, log_beta),
                                  rayleigh_log_hazard(log_t, log_beta),
                                  log_lambda);
}

vector generalized_rayleigh_logpdf(vector log_t, $real log_beta, $real log_lambda) {
  return exponentiated_logpdf(rayleigh_log_cumhaz(log_t, log_beta),
                              rayleigh_log_hazard(log_t, log_beta),
                              log_lambda);
}
