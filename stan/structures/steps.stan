// Step stress by cumulative exposure (Nelson, 1980). Each row has a column for each step.

/** log of the time that would age a unit at x = 0 as much as its steps have by t. */
vector log_exposure(vector t, matrix start, matrix log_time_ratio) {
  vector[rows(t)] exposure = rep_vector(0, rows(t));
  for (s in 1 : cols(start)) {
    vector[rows(t)] end = s < cols(start) ? fmin(t, start[ : , min(s + 1, cols(start))]) : t;
    exposure += fdim(end, start[ : , s]) .* exp(-log_time_ratio[ : , s]);
  }
  return log(exposure);
}

/** The value for the step in which each time falls. */
vector in_current_step(vector t, matrix start, matrix by_step) {
  vector[rows(t)] value = by_step[ : , 1];
  for (s in 2 : cols(start)) {
    value += ceil(fmin(fdim(t, start[ : , s]), 1)) .* (by_step[ : , s] - value);
  }
  return value;
}
