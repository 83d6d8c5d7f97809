// TWD of Kharazmi and Mehregan: S = e^-y (1 + y + y^2 phi2(alpha y)), with y = lambda t^beta.
// Its density in y is (1 + alpha) e^-y y^2 phi2(alpha y).

vector twd_log_cumhaz(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  // e^y F = y^3 (phi3(-y) + alpha phi3(alpha y)), whose terms are both positive.
  vector[rows(log_t)] log_y = log_lambda + exp(log_beta) .* log_t;
  vector[rows(log_t)] near = near_zero(log_y);
  vector[rows(log_t)] far = away_from_zero(log_y);
  return delayed_log_cumhaz(
      log_y, log_sum_exp(far, 2 * far + log_phi2_of(log_alpha + far)),
      3 * near + log_sum_exp(log(phi3_series(-exp(near))),
                             log_alpha + log_phi3_of(log_alpha + near)));
}

vector twd_log_hazard(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  vector[rows(log_t)] log_y = log_lambda + exp(log_beta) .* log_t;
  vector[rows(log_t)] log_last_term = 2 * log_y + log_phi2_of(log_alpha + log_y);
  return (log1p_exp(log_alpha) + log_beta) + log_last_term
         - log1p_exp(log_sum_exp(log_y, log_last_term)) + log_y - log_t;
}

vector twd_logpdf(vector log_t, $real log_alpha, $real log_beta, $real log_lambda) {
  vector[rows(log_t)] log_y = log_lambda + exp(log_beta) .* log_t;
  return (log1p_exp(log_alpha) + log_beta) + log_phi2_of(log_alpha + log_y) + 3 * log_y
         - exp(log_y) - log_t;
}
