// New generalized Weibull: F = (1 - exp(-alpha t - beta t^gamma))^lambda.

vector ngwd_log_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_gamma,
                       $real log_lambda) {
  return exponentiated_log_cumhaz(
      sarhan_zaindin_mw_log_cumhaz(log_t, log_alpha, log_beta, log_gamma),
      log_lambda);
}

vector ngwd_log_hazard(vector log_t, $real log_alpha, $real log_beta, $real log_gamma,
                       $real log_lambda) {
  return exponentiated_log_hazard(
      sarhan_zaindin_mw_log_cumhaz(log_t, log_alpha, log_beta, log_gamma),
      sarhan_zaindin_mw_log_hazard(log_t, log_alpha, log_beta, log_gamma),
      log_lambda);
}

vector ngwd_logpdf(vector log_t, $real log_alpha, $real log_beta, $real log_gamma,
                   $real log_lambda) {
  return exponentiated_logpdf(sarhan_zaindin_mw_log_cumhaz(log_t, log_alpha, log_beta, log_gamma),
                              sarhan_zaindin_mw_log_hazard(log_t, log_alpha, log_beta, log_gamma),
                              log_lambda);
}

vector ngwd_log_base_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_gamma,
                            $real log_lambda) {
  return sarhan_zaindin_mw_log_cumhaz(log_t, log_alpha, log_beta, log_gamma);
}
