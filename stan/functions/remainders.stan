// Remainders of the exponential series, for distributions that are sums of exponential variables:
//   phi1(z) = (1 - e^-z) / z,  phi2(z) = (1 - phi1(z)) / z,  phi3(z) = (1/2 - phi2(z)) / z.
// These forms cancel near z = 0, so a series takes over below z = e^-2.3, about 0.1.

/** phi3(z) for |z| up to about 0.1. */
vector phi3_series(vector z) {
  return (1 - z / 4 .* (1 - z / 5 .* (1 - z / 6 .* (1 - z / 7 .* (1 - z / 8 .* (1 - z / 9))))))
         / 6;
}

/** phi2(z) for |z| up to about 0.1. */
vector phi2_series(vector z) {
  return 0.5 - z .* phi3_series(z);
}

vector log_phi2_of(vector log_z) {
  vector[rows(log_z)] large = fmax(log_z, -2.3);
  return splice(log_z + 2.3, log(phi2_series(exp(fmin(log_z, -2.3)))),
                log1m_exp(log_decay_of(large)) - large);
}

vector log_phi3_of(vector log_z) {
  vector[rows(log_z)] large = fmax(log_z, -2.3);
  return splice(log_z + 2.3, log(phi3_series(exp(fmin(log_z, -2.3)))),
                log(0.5 - exp(log1m_exp(log_decay_of(large)) - large)) - large);
}

/** log y, clamped to the range in which the series hold. */
vector near_zero(vector log_y) {
  return fmin(log_y, -2.3);
}

/** log y, clamped to the range in which the direct forms hold. */
vector away_from_zero(vector log_y) {
  return fmin(fmax(log_y, -2.3), 700);
}

/**
 * log H of S = e^-y (1 + excess). H = y - log(1 + excess) cancels for small y, and is taken
 * from F there.
 *
 * @param log_excess log(excess) at away_from_zero(log_y)
 * @param log_deficit log(e^y F) at near_zero(log_y)
 */
vector delayed_log_cumhaz(vector log_y, vector log_excess, vector log_deficit) {
  return splice(log_y + 2.3, log_minus_log1m_of(log_deficit - exp(near_zero(log_y))),
                log(exp(away_from_zero(log_y)) - log1p_exp(log_excess)) + fdim(log_y, 700));
}
