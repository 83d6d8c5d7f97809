// Exponentiated generalized inverted exponential: F = (1 - (1 - e^(-lambda / t))^alpha)^beta.
// The base distribution has H = -alpha log(1 - e^-z) and h = alpha z / (t (e^z - 1)), with z = lambda / t.

vector egie_log_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return exponentiated_log_cumhaz(log_alpha + log_other_tail(log_lambda - log_t), log_beta);
}

vector egie_log_hazard(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return exponentiated_log_hazard(log_alpha + log_other_tail(log_lambda - log_t),
                                  log_alpha - log_t - log_exprel_of(log_lambda - log_t),
                                  log_beta);
}

vector egie_logpdf(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return exponentiated_logpdf(log_alpha + log_other_tail(log_lambda - log_t),
                              log_alpha - log_t - log_exprel_of(log_lambda - log_t),
                              log_beta);
}

vector egie_log_base_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return log_alpha + log_other_tail(log_lambda - log_t);
}
