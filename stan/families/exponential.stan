// Exponential: H = rate t.

vector exponential_log_cumhaz(vector log_t, $real log_rate) {
  return log_rate + log_t;
}

vector exponential_log_hazard(vector log_t, $real log_rate) {
  return log_rate + 0 * log_t;
}
