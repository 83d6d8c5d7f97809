// Gamma: F = P(shape, rate t). The lower tail is used up to rate t = shape + 1 and the upper tail
// beyond. At e^300 times that, H equals rate t to rounding.
// The clamps act on the distance from the join: between two parameters, a tie would send the
// derivative to the wrong one.

vector gamma_log_cumhaz(vector log_t, $real log_shape, $real log_rate) {
  vector[rows(log_t)] past = (log_rate - log1p_exp(log_shape)) + log_t;
  vector[rows(log_t)] low = log1p_exp(log_shape) + fmin(past, 0);
  vector[rows(log_t)] high = log1p_exp(log_shape) + fmin(fmax(past, 0), 300);
  return splice(past, log_minus_log1m_of(log_lower_gamma(low, exp(log_shape))),
                log(-log_gamma_density(high, exp(log_shape))
                    - log_gamma_tail_ratio(high, exp(log_shape))) + fdim(past, 300));
}

vector gamma_log_hazard(vector log_t, $real log_shape, $real log_rate) {
  vector[rows(log_t)] past = (log_rate - log1p_exp(log_shape)) + log_t;
  vector[rows(log_t)] low = log1p_exp(log_shape) + fmin(past, 0);
  vector[rows(log_t)] high = log1p_exp(log_shape) + fmin(fmax(past, 0), 300);
  return log_rate + splice(past,
                           log_gamma_density(low, exp(log_shape))
                           - log1m_exp(log_lower_gamma(low, exp(log_shape))),
                           -log_gamma_tail_ratio(high, exp(log_shape)));
}

vector gamma_logpdf(vector log_t, $real log_shape, $real log_rate) {
  return log_rate + log_gamma_density(log_rate + log_t, exp(log_shape));
}
