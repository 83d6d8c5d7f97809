// Exponentiated modified Weibull extension:
// F = (1 - exp(lambda alpha (1 - exp((t / alpha)^beta))))^gamma.

vector emwe_log_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda,
                       $real log_gamma) {
  return exponentiated_log_cumhaz(
      weibull_extension_log_cumhaz(log_t, log_alpha, log_beta, log_lambda),
      log_gamma);
}

vector emwe_log_hazard(vector log_t, $real log_alpha, $real log_beta, $real log_lambda,
                       $real log_gamma) {
  return exponentiated_log_hazard(
      weibull_extension_log_cumhaz(log_t, log_alpha, log_beta, log_lambda),
      weibull_extension_log_hazard(log_t, log_alpha, log_beta, log_lambda),
      log_gamma);
}

vector emwe_logpdf(vector log_t, $real log_alpha, $real log_beta, $real log_lambda,
                   $real log_gamma) {
  return exponentiated_logpdf(weibull_extension_log_cumhaz(log_t, log_alpha, log_beta, log_lambda),
                              weibull_extension_log_hazard(log_t, log_alpha, log_beta, log_lambda),
                              log_gamma);
}

vector emwe_log_base_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda,
                            $real log_gamma) {
  return weibull_extension_log_cumhaz(log_t, log_alpha, log_beta, log_lambda);
}
