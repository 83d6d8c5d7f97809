// Step stress by cumulative exposure (Nelson, 1980). Each row has a column for each step.

/** The time that would age a unit at x = 0 as much as these times at these rates of ageing. */
vector step_exposure(matrix spent, matrix rate) {
  return (spent .* rate) * rep_vector(1, cols(spent));
}

/** The time by which a unit has gathered that exposure, in steps that last so long. */
vector time_of_exposure(vector wanted, matrix duration, matrix rate) {
  vector[rows(wanted)] to_go = wanted;
  vector[rows(wanted)] elapsed = rep_vector(0, rows(wanted));
  for (s in 1 : cols(rate)) {
    elapsed += fmin(to_go ./ col(rate, s), col(duration, s));
    to_go = fdim(to_go, col(rate, s) .* col(duration, s));
  }
  return elapsed;
}
