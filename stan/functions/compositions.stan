// Ways to build one lifetime distribution from another, each shared by several families.

/** log H of F = G^power, from log H of G. Past e^700 the power no longer changes H. */
vector exponentiated_log_cumhaz(vector base_log_cumhaz, $real log_power) {
  return log_other_tail(log_other_tail(fmin(base_log_cumhaz, 700)) + log_power)
         + fdim(base_log_cumhaz, 700);
}

/**
 * log h of F = G^power. With R = -log G, the hazard is that of G times
 * exprel(R) / exprel(power R), which does not cancel in the upper tail as f / S does.
 */
vector exponentiated_log_hazard(vector base_log_cumhaz, vector base_log_hazard, $real log_power) {
  vector[rows(base_log_cumhaz)] log_r = log_other_tail(fmin(base_log_cumhaz, 700));
  return base_log_hazard + (log_exprel_of(log_r) - log_exprel_of(log_r + log_power));
}

/** log f of F = G^power: f = power g G^(power - 1). */
vector exponentiated_logpdf(vector base_log_cumhaz, vector base_log_hazard, $real log_power) {
  vector[rows(base_log_cumhaz)] log_r = log_other_tail(fmin(base_log_cumhaz, 700));
  return (base_log_hazard + exp(log_r)) + (log_power - exp(base_log_cumhaz))
         - exp(log_r + log_power);
}

/** log H of the distribution whose odds of failure are k (e^y - 1). */
vector tilted_log_cumhaz(vector log_y, $real log_k) {
  return log_log1p_of(log_k + log_expm1_of(fmin(log_y, 700))) + fdim(log_y, 700);
}

/** Its log hazard in y: h = 1 / (e^-y / k + 1 - e^-y). */
vector tilted_log_hazard(vector log_y, $real log_k) {
  return -log_sum_exp(-exp(fmin(log_y, 700)) - log_k, log1m_exp_of(log_y));
}

/** log H of H = (1 + u)^power - 1. */
vector compounded_log_cumhaz(vector log_u, $real log_power) {
  return log_expm1_of(log_power + log_log1p_of(log_u));
}

/** log of its derivative in log u: power (1 + u)^power u / (1 + u). */
vector compounded_log_slope(vector log_u, $real log_power) {
  return log_power + exp(log_power + log_log1p_of(log_u)) - log1p_exp(-log_u);
}
