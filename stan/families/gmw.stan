// Generalized modified Weibull: F = (1 - exp(-alpha t^nu e^(lambda t)))^beta.

vector gmw_log_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda,
                      $real log_nu) {
  return exponentiated_log_cumhaz(lai_mw_log_cumhaz(log_t, log_alpha, log_nu, log_lambda),
                                  log_beta);
}

vector gmw_log_hazard(vector log_t, $real log_alpha, $real log_beta, $real log_lambda,
                      $real log_nu) {
  return exponentiated_log_hazard(lai_mw_log_cumhaz(log_t, log_alpha, log_nu, log_lambda),
                                  lai_mw_log_hazard(log_t, log_alpha, log_nu, log_lambda),
                                  log_beta);
}

vector gmw_logpdf(vector log_t, $real log_alpha, $real log_beta, $real log_lambda, $real log_nu) {
  return exponentiated_logpdf(lai_mw_log_cumhaz(log_t, log_alpha, log_nu, log_lambda),
                              lai_mw_log_hazard(log_t, log_alpha, log_nu, log_lambda),
                              log_beta);
}

vector gmw_log_base_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda,
                           $real log_nu) {
  return lai_mw_log_cumhaz(log_t, log_alpha, log_nu, log_lambda);
}
