// Failure modes in series. A set of modes is written as a sum: 1 for the first, 2 for the second,
// 4 for the third and so on.

/** 0 for each set that holds the mode with this number, and -1e100, for log 0, elsewhere. */
vector log_holds(vector sets, real mode_number) {
  return 1e100 * (floor(sets / mode_number) - 2 * floor(sets / (2 * mode_number)) - 1);
}

/**
 * The logits of points between 0 and 1, then the logs of their weights. They are even in the
 * middle and spread out doubly exponentially, which copes with a density that is infinite at 0.
 */
matrix unit_interval_rule(int size) {
  vector[size] s = linspaced_vector(size, -9, 7.5);
  vector[size] logit_u = s + exp(s - 5) - exp(-s - 3);
  return append_col(logit_u, log(16.5 / (size - 1) * (1 + exp(s - 5) + exp(-s - 3)))
                             + log_inv_logit(logit_u) + log_inv_logit(-logit_u));
}
