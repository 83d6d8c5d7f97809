// Lognormal: z = log(t / scale) / sigma is standard normal. Each function is the sum of a part for
// z > 0 and a part for z < 0, less its value at z = 0.

vector lognormal_log_cumhaz(vector log_t, $real log_sigma, $real log_scale) {
  vector[rows(log_t)] z = exp(-log_sigma) .* (log_t - log_scale);
  vector[rows(log_t)] above = fmax(z, 0);
  return log(-log_normal_tail(above)) + log_minus_log1m_of(log_normal_tail(above - z))
         - log(log(2));
}

vector lognormal_log_hazard(vector log_t, $real log_sigma, $real log_scale) {
  vector[rows(log_t)] z = exp(-log_sigma) .* (log_t - log_scale);
  vector[rows(log_t)] above = fmax(z, 0);
  return -log_mills_ratio(above) - square(above - z) / 2 - log1m_exp(log_normal_tail(above - z))
         - (log(2) + log_sigma) - log_t;
}

vector lognormal_logsf(vector log_t, $real log_sigma, $real log_scale) {
  vector[rows(log_t)] z = exp(-log_sigma) .* (log_t - log_scale);
  vector[rows(log_t)] above = fmax(z, 0);
  vector[rows(log_t)] far = fmax(z, 25);
  return log1m(erfc((above - z) / sqrt2()) / 2)
         + splice(z - 25, log(erfc(fmin(above, 25) / sqrt2())),
                  log_far_mills_ratio(far) - (square(far) + log(pi() / 2)) / 2);
}

vector lognormal_logpdf(vector log_t, $real log_sigma, $real log_scale) {
  return -square(exp(-log_sigma) .* (log_t - log_scale)) / 2 - (log(2 * pi()) / 2 + log_sigma)
         - log_t;
}
