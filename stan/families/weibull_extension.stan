// Weibull extension of Xie, Tang and Goh: H = lambda alpha (e^z - 1), with z = (t / alpha)^beta.

vector weibull_extension_log_cumhaz(vector log_t, $real log_alpha, $real log_beta,
                                    $real log_lambda) {
  return (log_lambda + log_alpha) + log_expm1_of(exp(log_beta) .* (log_t - log_alpha));
}

vector weibull_extension_log_hazard(vector log_t, $real log_alpha, $real log_beta,
                                    $real log_lambda) {
  vector[rows(log_t)] log_z = exp(log_beta) .* (log_t - log_alpha);
  return (log_lambda + log_alpha + log_beta) + log_z - log_t + exp(log_z);
}
