// The drives' model as one would write it by hand, with a term for every row.
functions {
  vector log_survival(vector log_t, real k1, real log_s1, vector p, vector k2, vector log_b20) {
    return log1p(p .* expm1(-exp(k1 * (log_t - log_s1))))
           + log(0.8) * exp(k2 .* (log_t - log_b20));
  }
}
data {
  int G, N, N_entry, N_failed;
  vector[N] log_t, n;
  array[N] int g;
  vector[N_entry] log_entry, n_entry;
  array[N_entry] int g_entry;
  array[N_failed] int failed;
}
parameters {
  real log_k1, log_s1, logit_p, log_k2, log_b20;
  vector[3] log_sd;
  vector[G] z_p, z_k, log_b;
}
model {
  real k1 = exp(log_k1);
  vector[G] p = inv_logit(logit_p + exp(log_sd[1]) * z_p);
  vector[G] k2 = exp(log_k2 + exp(log_sd[2]) * z_k);
  log_k1 ~ normal(0, 1);
  log_s1 ~ normal(7, 2);
  logit_p ~ normal(0, 3);
  log_k2 ~ normal(0, 2);
  log_b20 ~ normal(9, 2);
  log_sd ~ normal(-1, 1.25);
  z_p ~ std_normal();
  z_k ~ std_normal();
  log_b ~ normal(log_b20, exp(log_sd[3]));
  target += dot_product(n, log_survival(log_t, k1, log_s1, p[g], k2[g], log_b[g]));
  target += -dot_product(n_entry, log_survival(log_entry, k1, log_s1, p[g_entry], k2[g_entry],
                                               log_b[g_entry]));
  vector[N_failed] H1 = exp(k1 * (log_t[failed] - log_s1));
  vector[N_failed] H2 = -log(0.8) * exp(k2[g[failed]] .* (log_t[failed] - log_b[g[failed]]));
  vector[N_failed] weak = p[g[failed]] .* exp(-H1);
  target += dot_product(n[failed], log(k1 * H1 .* weak ./ (1 - p[g[failed]] + weak)
                                       + k2[g[failed]] .* H2));
}
