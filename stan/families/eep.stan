// Exponentiated exponential Poisson: F = (1 - e^(-lambda G)) / (1 - e^-lambda), with
// G = (1 - e^(-beta t))^alpha.

vector eep_log_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  // The odds of failure are (e^(lambda G) - 1) / (1 - e^(-lambda (1 - G))).
  vector[rows(log_t)] base = generalized_exponential_log_cumhaz(log_t, log_alpha, log_beta);
  return log_log1p_of(log_expm1_of(log_lambda + log1m_exp_of(base))
                      - log1m_exp_of(log_lambda - exp(base)));
}

vector eep_log_hazard(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  // h is the hazard of G times z / (1 - e^-z), with z = lambda (1 - G).
  vector[rows(log_t)] base = generalized_exponential_log_cumhaz(log_t, log_alpha, log_beta);
  return generalized_exponential_log_hazard(log_t, log_alpha, log_beta)
         - log_decay_of(log_lambda - exp(base));
}

// For a large lambda the distribution is a Weibull, and this is the log of t over its scale.
vector eep_log_base_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  return log_t + (log_beta + log1p_exp(log_lambda) .* exp(-log_alpha));
}
