// Extended modified Weibull: H = beta t^nu e^v, with v = lambda t^theta.

vector emw_log_cumhaz(vector log_t, $real log_beta, $real log_nu, $real log_lambda,
                      $real log_theta) {
  return log_beta + exp(log_nu) .* log_t + exp(log_lambda + exp(log_theta) .* log_t);
}

vector emw_log_hazard(vector log_t, $real log_beta, $real log_nu, $real log_lambda,
                      $real log_theta) {
  // h = (nu + theta v) H / t
  return emw_log_cumhaz(log_t, log_beta, log_nu, log_lambda, log_theta) - log_t
         + log_sum_exp(log_nu, (log_theta + log_lambda) + exp(log_theta) .* log_t);
}

vector emw_logpdf(vector log_t, $real log_beta, $real log_nu, $real log_lambda, $real log_theta) {
  // The same terms as above, shared, since this is most of the cost of a fit.
  vector[rows(log_t)] v = exp(log_lambda + exp(log_theta) .* log_t);
  vector[rows(log_t)] log_cumhaz = log_beta + exp(log_nu) .* log_t + v;
  return log_cumhaz - exp(log_cumhaz) - log_t + log(exp(log_nu) + exp(log_theta) .* v);
}
