// What the effects of groups need, whatever the family.

/**
 * Each group's weighted sum of x. `order` lists the rows by group, and `starts` has where each
 * group begins in it. In stanli the sparse product takes memory as the square of the groups. But
 * unlike the loop, it keeps the gradient finite where a steep hazard overflows at an outer node.
 */
vector weighted_sums_by_group(vector x, vector weight, array[] int order, array[] int starts) {
  int N_groups = size(starts) - 1;
  vector[N_groups] sums;
  if (N_groups <= 1000) {
    sums = csr_matrix_times_vector(N_groups, rows(x), weight, order, starts, x);
  } else {
    vector[rows(x)] terms = weight .* x[order];
    for (g in 1:N_groups) {
      sums[g] = sum(terms[starts[g]:starts[g + 1] - 1]);
    }
  }
  return sums;
}

/** Each effect's posterior sd, if its prior has this sd and its data were normal. */
vector effect_scales(real prior_sd, vector information) {
  return inv_sqrt(inv_square(prior_sd) + information);
}

/**
 * Effects from standardised values z. With no `information` they are z times the prior's sd. With
 * much, they stay near what their data alone would give, whatever that sd.
 */
vector partly_centred(vector z, real prior_sd, vector information, vector from_data) {
  vector[rows(z)] scale = effect_scales(prior_sd, information);
  return scale .* (z + scale .* information .* from_data);
}

/**
 * About z, but growing exponentially above 4.5. A group's data may also allow a steep wear-out at
 * any age beyond them, which in a time scale that is standardised by its shape lies very far up.
 */
vector with_long_tail(vector z) {
  return z + 1.5 * exp(z / 1.5 - 3);
}

/** The log of its derivative. */
vector log_long_tail_slopes(vector z) {
  return log1p_exp(z / 1.5 - 3);
}

/** The log time at which H is `wanted`, on the line through log H at two times. */
real log_time_on_line(real wanted, vector times, vector log_cumhaz) {
  real slope = fmax(log_cumhaz[2] - log_cumhaz[1], 1e-3) / log(times[2] / times[1]);
  return log(times[2]) + (log(wanted) - log_cumhaz[2]) / slope;
}

/**
 * Effects of `scale` times z, but ever more slowly below `wall`, where each group's oldest unit
 * meets a hazard that rises as this power of time. In z the posterior then has no cliff there.
 */
vector eased_effects(vector z, vector scale, vector wall, real power) {
  vector[rows(z)] slowing = 1 - inv_sqrt(1 + square(2 * power * scale));
  return scale .* (z + slowing .* log1p_exp(wall ./ scale - z));
}

/** The log of their derivatives in z. */
vector log_eased_slopes(vector z, vector scale, vector wall, real power) {
  vector[rows(z)] slowing = 1 - inv_sqrt(1 + square(2 * power * scale));
  return log(scale) + log1m(slowing .* inv_logit(wall ./ scale - z));
}
