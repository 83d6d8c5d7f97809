/**
 * log density of p ~ gamma(shape, rate), from log p, since p may be beyond a double.
 * A zero makes it improper, and it is then left unnormalised.
 */
real log_gamma_prior(real log_p, data real shape, data real rate) {
  if (rate == 0) {
    return (shape - 1) * log_p;
  }
  return (shape - 1) * log_p - rate * exp(log_p)
         + (shape > 0 ? shape * log(rate) - lgamma(shape) : 0);
}

/** log density of p ~ lognormal(mu, sigma). */
real log_lognormal_prior(real log_p, data real mu, data real sigma) {
  return normal_lpdf(log_p | mu, sigma) - log_p;
}

/**
 * Symmetric triangular on an interval of this width, given the logit of p's place in it.
 * A positive `rounding` smooths the peak, for methods that need a curvature there.
 */
real log_triangular_prior(real logit_place, data real width, data real rounding) {
  return log(4 / width) - log1p_exp(hypot(logit_place, rounding + 1e-12));
}

/** log density of p ~ normal(mu, sigma), cut off at 0. */
real log_positive_normal_prior(real log_p, data real mu, data real sigma) {
  return normal_lpdf(exp(log_p) | mu, sigma) - std_normal_lcdf(mu / sigma);
}

/** log density of p ~ student_t(df, mu, sigma), cut off at 0. */
real log_positive_student_t_prior(real log_p, data real df, data real mu, data real sigma) {
  return student_t_lpdf(exp(log_p) | df, mu, sigma) - student_t_lcdf(mu / sigma | df, 0, 1);
}

/** log density of p ~ beta(a, b). */
real log_beta_prior(real logit_p, data real a, data real b) {
  return (a - 1) * log_inv_logit(logit_p) + (b - 1) * log_inv_logit(-logit_p) - lbeta(a, b);
}

/** log p for p in (low, high), given the logit of its place there. */
$real log_within($real logit_place, data real low, data real high) {
  if (low > 0) {
    return log_sum_exp(log(low), log(high - low) + log_inv_logit(logit_place));
  }
  return log(high) + log_inv_logit(logit_place);
}

/**
 * log density of a mixture of multivariate Student's t distributions, which stands for an earlier
 * posterior. The rows of `whitening` and `centre` are those of one component after another.
 */
real log_joint_prior(vector x, data vector log_height, data vector df, data matrix whitening,
                     data vector centre) {
  int size = rows(centre) %/% rows(df);
  matrix[size, rows(df)] standardised = to_matrix(whitening * x - centre, size, rows(df));
  vector[rows(df)] squares = (rep_row_vector(1, size) * square(standardised))';
  return log_sum_exp(log_height - (df + size) / 2 .* log1p(squares ./ df));
}

/** The logit of a place in a range, from that in the first `share` of the range. */
real logit_in_wider_range(real logit_place, data real share) {
  return log(share) - log_sum_exp(-logit_place, log1m(share * (1 - 1e-15)));
}

/** The log of its derivative. */
real log_slope_in_wider_range(real logit_place, data real share) {
  return -log1p_exp(logit_place + log1m(share * (1 - 1e-15)));
}

/** The logit of each partial correlation's place between -1 and 1, row by row. */
vector correlation_logits(matrix L) {
  vector[(rows(L) * (rows(L) - 1)) %/% 2] logits;
  for (i in 2 : rows(L)) {
    for (j in 1 : (i - 1)) {
      logits[((i - 1) * (i - 2)) %/% 2 + j] = 2 * atanh(L[i, j] / sqrt(dot_self(L[i, j : i])));
    }
  }
  return logits;
}

/** The log Jacobian of those logits. */
real log_correlation_slopes(matrix L) {
  real total = 0;
  for (i in 2 : rows(L)) {
    for (j in 1 : (i - 1)) {
      total += log(2 * sqrt(dot_self(L[i, j : i])) / dot_self(L[i, (j + 1) : i]));
    }
  }
  return total;
}
