// Populations of two kinds of unit, from the log H and log h of each kind.

/** log H, from log F where F is below a half and from log S elsewhere, so both tails hold. */
vector log_cumhaz_from_tails(vector log_cdf, vector log_sf) {
  return splice(log_cdf + log(2), log_minus_log1m_of(fmin(log_cdf, -0.5)),
                log(-fmin(log_sf, -0.5)));
}

/** log H where only a share p can fail: S = 1 - p + p S1. */
vector cured_log_cumhaz(vector log_cumhaz, $real logit_p) {
  return log_cumhaz_from_tails(
      log_inv_logit(logit_p) + log1m_exp_of(log_cumhaz),
      log_inv_logit(-logit_p) + log1p_exp(logit_p - exp(fmin(log_cumhaz, 700))));
}

/** Its log hazard: h1 times the share of the survivors that can still fail. */
vector cured_log_hazard(vector log_cumhaz, vector log_hazard, $real logit_p) {
  return fmin(log_hazard, 1e300) + log_inv_logit(logit_p - exp(fmin(log_cumhaz, 700)));
}

/** By how much to lower two values of log H, so that the smaller H is a double. */
vector excess_of_both(vector first, vector second) {
  return fdim(fmin(fmin(first, 1e300), second), 600);
}

/** log H of S = p S1 + (1 - p) S2, from the log H of each. Far out it is the smaller of them. */
vector mixed_log_cumhaz(vector first, vector second, $real logit_p) {
  vector[rows(first)] excess = excess_of_both(first, second);
  return excess + log_cumhaz_from_tails(
      log_sum_exp(log_inv_logit(logit_p) + log1m_exp_of(first),
                  log_inv_logit(-logit_p) + log1m_exp_of(second)),
      log_sum_exp(log_inv_logit(logit_p) - exp(fmin(first - excess, 700)),
                  log_inv_logit(-logit_p) - exp(fmin(second - excess, 700))));
}

/** Its log hazard: each kind's hazard, weighted by its share of the survivors. */
vector mixed_log_hazard(vector first, vector first_log_hazard, vector second,
                        vector second_log_hazard, $real logit_p) {
  vector[rows(first)] excess = excess_of_both(first, second);
  vector[rows(first)] log_odds = logit_p + (exp(fmin(second - excess, 700))
                                            - exp(fmin(first - excess, 700)));
  return log_sum_exp(fmin(first_log_hazard, 1e300) + log_inv_logit(log_odds),
                     fmin(second_log_hazard, 1e300) + log_inv_logit(-log_odds));
}

/** log f = log h - H of one kind, kept finite where another kind explains the failure. */
vector finite_logpdf(vector log_cumhaz, vector log_hazard) {
  return fmax(fmin(log_hazard, 1e300), -1e300) - exp(fmin(log_cumhaz, 700));
}

/** log(x - y), which rounding may not take to log 0. */
$real log_remainder($real log_x, $real log_y) {
  return log_x + log1m_exp(fmin(log_y - log_x, -1e-16));
}

/** log S of a cure model, from its odds of failure. That keeps its digits at half the cost. */
vector cured_logsf(vector log_cumhaz, $real logit_p) {
  return -log1p_exp(log1m_exp_of(log_cumhaz) - log_sum_exp(-logit_p, -exp(fmin(log_cumhaz, 700))));
}
