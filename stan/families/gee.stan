// Generalized exponential extension: F = (1 - exp(1 - (1 + lambda t)^alpha))^beta.

vector gee_log_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return exponentiated_log_cumhaz(compounded_log_cumhaz(log_lambda + log_t, log_alpha), log_beta);
}

vector gee_log_hazard(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return exponentiated_log_hazard(compounded_log_cumhaz(log_lambda + log_t, log_alpha),
                                  compounded_log_slope(log_lambda + log_t, log_alpha) - log_t,
                                  log_beta);
}

vector gee_logpdf(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return exponentiated_logpdf(compounded_log_cumhaz(log_lambda + log_t, log_alpha),
                              compounded_log_slope(log_lambda + log_t, log_alpha) - log_t,
                              log_beta);
}

vector gee_log_base_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return log_alpha + log_log1p_of(log_lambda + log_t);
}
