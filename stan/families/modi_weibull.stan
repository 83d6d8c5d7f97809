// Modi-Weibull: S = a e^-y / (1 + a - e^-y), with y = (t / sigma)^p and a = alpha^beta.
// The odds of failure are (1 + 1 / a) (e^y - 1).

vector modi_weibull_log_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_p,
                               $real log_sigma) {
  return tilted_log_cumhaz(weibull_log_cumhaz(log_t, log_p, log_sigma),
                           log1p_exp(-exp(log_beta) .* log_alpha));
}

vector modi_weibull_log_hazard(vector log_t, $real log_alpha, $real log_beta, $real log_p,
                               $real log_sigma) {
  return weibull_log_hazard(log_t, log_p, log_sigma)
         + tilted_log_hazard(weibull_log_cumhaz(log_t, log_p, log_sigma),
                             log1p_exp(-exp(log_beta) .* log_alpha));
}

vector modi_weibull_logpdf(vector log_t, $real log_alpha, $real log_beta, $real log_p,
                           $real log_sigma) {
  // f = k e^-y / (e^-y + k (1 - e^-y))^2 dy/dt, with k = 1 + 1 / a
  vector[rows(log_t)] log_y = weibull_log_cumhaz(log_t, log_p, log_sigma);
  // e^-y + k (1 - e^-y) = 1 + (1 - e^-y) / a
  return (log1p_exp(-(exp(log_beta) .* log_alpha)) + log_p) + log_y - log_t - exp(log_y)
         - 2 * log1p_exp(log1m_exp_of(log_y) - exp(log_beta) .* log_alpha);
}
