// Length-biased Weibull: S = (1 + y) e^-y, with y = lambda t^beta.

vector length_biased_weibull_log_cumhaz(vector log_t, $real log_beta, $real log_lambda) {
  // e^y F = y^2 phi2(-y)
  vector[rows(log_t)] log_y = log_lambda + exp(log_beta) .* log_t;
  vector[rows(log_t)] near = near_zero(log_y);
  return delayed_log_cumhaz(log_y, away_from_zero(log_y), 2 * near + log(phi2_series(-exp(near))));
}

vector length_biased_weibull_log_hazard(vector log_t, $real log_beta, $real log_lambda) {
  vector[rows(log_t)] log_y = log_lambda + exp(log_beta) .* log_t;
  return log_beta + log_y - log1p_exp(-log_y) - log_t;
}
