// A distribution that starts at a threshold, before which nothing fails.

/** log(t - threshold). Before the threshold another time stands in, which keeps gradients finite. */
vector log_time_past(vector log_t, $real log_threshold) {
  vector[rows(log_t)] gap = log_t - log_threshold;
  return log_t + log1m_exp(-splice(gap, rep_vector(1, rows(log_t)), gap));
}

/** These logs past the threshold, and before it -1e100, which stands for log 0. */
vector zero_before(vector logs, vector log_t, $real log_threshold) {
  return splice(log_t - log_threshold, rep_vector(-1e100, rows(log_t)),
                fmin(fmax(logs, -1e300), 1e300));
}
