// Weighted exponential: S = e^-y (1 + y phi1(alpha y)), with y = lambda t.
// Its density in y is (1 + alpha) e^-y y phi1(alpha y).

vector weighted_exponential_log_cumhaz(vector log_t, $real log_alpha, $real log_lambda) {
  // e^y F = y^2 (phi2(-y) + alpha phi2(alpha y)), whose terms are both positive.
  vector[rows(log_t)] near = near_zero(log_lambda + log_t);
  vector[rows(log_t)] far = away_from_zero(log_lambda + log_t);
  return delayed_log_cumhaz(
      log_lambda + log_t, far + log_decay_of(log_alpha + far),
      2 * near + log_sum_exp(log(phi2_series(-exp(near))),
                             log_alpha + log_phi2_of(log_alpha + near)));
}

vector weighted_exponential_log_hazard(vector log_t, $real log_alpha, $real log_lambda) {
  vector[rows(log_t)] log_excess = log1m_exp_of((log_alpha + log_lambda) + log_t) - log_alpha;
  return (log1p_exp(log_alpha) + log_lambda) - log1p_exp(-log_excess);
}

vector weighted_exponential_logpdf(vector log_t, $real log_alpha, $real log_lambda) {
  return (log1p_exp(-log_alpha) + log_lambda) + log1m_exp_of((log_alpha + log_lambda) + log_t)
         - exp(log_lambda + log_t);
}
