// Covariates that change from one period of a life to the next. Each period is a row, which has
// its `start` and names the `previous` row of its unit. A first period names itself.

/**
 * For each period, the sum of x over it and all before it, where x is 0 in a first period. Each
 * pass looks twice as far back, which is far quicker than a loop over the rows.
 */
vector sums_so_far(vector x, array[] int previous, int passes) {
  vector[rows(x)] so_far = x;
  array[rows(x)] int back = previous;
  for (pass in 1 : passes) {
    so_far = so_far + so_far[back];
    back = back[back];
  }
  return so_far;
}

/** A unit ages at the rate exp(-aft), and keeps that age when the rate changes (Nelson, 1980). */
vector ages_at_starts(vector aft, vector start, array[] int previous, int passes) {
  return sums_so_far((start - start[previous]) .* exp(-aft[previous]), previous, passes);
}

/** The age of a unit at x = 0 that is as far into its life as these are at the times t. */
vector age_by(vector t, array[] int period, vector aft, vector start, vector age_at_start) {
  return age_at_start[period] + fdim(t, start[period]) .* exp(-aft[period]);
}

/**
 * For each unit, x in the period in which it gathers the `wanted` cumulative hazard. It walks back
 * from the unit's `last` period, and takes no index from a draw, which would be slow in stanli.
 */
vector when_reached(vector x, vector wanted, vector at_start, array[] int last, array[] int previous,
                    int most_periods) {
  array[rows(wanted)] int period = last;
  vector[rows(wanted)] value = x[last];
  for (back in 2 : most_periods) {
    vector[rows(wanted)] is_earlier = ceil(fmin(fdim(at_start[period], wanted), 1));
    period = previous[period];
    value = is_earlier .* x[period] + (1 - is_earlier) .* value;
  }
  return value;
}

/** The sum of the terms of each of N rows. A row may have several. */
vector sums_by_row(vector terms, array[] int row_of_term, int N) {
  vector[N] sums = rep_vector(0, N);
  for (i in 1 : size(row_of_term)) {
    sums[row_of_term[i]] += terms[i];
  }
  return sums;
}
