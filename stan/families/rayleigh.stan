// Rayleigh: H = beta t^2.

vector rayleigh_log_cumhaz(vector log_t, $real log_beta) {
  return log_beta + 2 * log_t;
}

vector rayleigh_log_hazard(vector log_t, $real log_beta) {
  return log(2) + log_beta + log_t;
}
