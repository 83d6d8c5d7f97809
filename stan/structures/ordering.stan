// Puts parts that can swap labels in order.

/** The entry of `values` that belongs to the nth smallest of `by`. Ties keep their order. */
real nth_by(int n, vector by, vector values) {
  real chosen = values[1];
  for (i in 2 : rows(by)) {
    vector[rows(by)] is_before = ceil(fmin(fdim(by[i], by), 1));
    is_before[1 : i - 1] = 1 - ceil(fmin(fdim(by[1 : i - 1], by[i]), 1));
    chosen = sum(is_before) == n - 1 ? values[i] : chosen;
  }
  return chosen;
}
