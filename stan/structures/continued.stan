// A hazard that goes on as a power of age, from the last age that the data support.
// `log_past` is the log of the age over that one, or 0 before it. The hazard goes as the age to the
// power shape - 1, and `level` is the age times the hazard where it starts, over H there.

/** log of H over its value where the continuation starts. */
vector log_cumhaz_growth(vector log_past, $real log_level, $real log_shape) {
  return log1p_exp(log_level - log_shape + log_expm1_of(log_shape + log(log_past + 1e-300)));
}

/** log of the age times the hazard, over H where the continuation starts. */
vector log_continued_hazard(vector log_past, $real log_level, $real log_shape) {
  return log_level + exp(log_shape) .* log_past;
}
