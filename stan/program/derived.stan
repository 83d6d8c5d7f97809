{# What follows from a family's log hazard and log cumulative hazard. A family's file may define
   any of these itself, where it has a cheaper form. #}

/** log f: the density is the hazard times the survival. */
vector ${key}_logpdf(vector log_t, ${parameters}) {
  return ${key}_log_hazard(log_t, ${arguments}) - exp(${key}_log_cumhaz(log_t, ${arguments}));
}

/** log S = -H. */
vector ${key}_logsf(vector log_t, ${parameters}) {
  return -exp(${key}_log_cumhaz(log_t, ${arguments}));
}

/** log F = log(1 - e^-H). */
vector ${key}_logcdf(vector log_t, ${parameters}) {
  return log1m_exp_of(${key}_log_cumhaz(log_t, ${arguments}));
}

/** log(S(lower) - S(upper)), from the hazard gained between the two, so it holds in both tails. */
vector ${key}_log_interval(vector lower_log_t, vector upper_log_t, ${parameters}) {
  vector[rows(lower_log_t)] before = ${key}_log_cumhaz(lower_log_t, ${arguments});
  vector[rows(lower_log_t)] after = fmin(${key}_log_cumhaz(upper_log_t, ${arguments}), 700);
  vector[rows(lower_log_t)] share = abs(expm1(before - after)) + 1e-300; // of H(upper)
  vector[rows(lower_log_t)] gained = exp(after) .* share + 1e-100; // the gradient squares it
  // The log of what is gained is taken out, since that itself may underflow.
  return after + log(-expm1(-gained) ./ gained .* share) - exp(before);
}

/** log S at each age of entry. At 0, whose log would spoil the gradient, another age stands in. */
vector ${key}_logsf_at_entry(vector entry_age, ${parameters}) {
  vector[rows(entry_age)] is_late = ceil(fmin(entry_age, 1));
  vector[rows(entry_age)] safe_age = entry_age + (1 - is_late) * fmax(max(entry_age), 1e-300);
  return is_late .* ${key}_logsf(log(safe_age), ${arguments});
}

/** log of the part of H that the family's multipliers scale. */
vector ${key}_log_base_cumhaz(vector log_t, ${parameters}) {
  return ${key}_log_cumhaz(log_t, ${arguments});
}

/** The times at which H reaches these values, by bisection over the logs of all doubles. */
vector ${key}_times_at(vector cumhaz_wanted, ${parameters}) {
  vector[rows(cumhaz_wanted)] log_t = rep_vector(0, rows(cumhaz_wanted));
  for (halving_step in 1 : 54) {
    vector[rows(log_t)] shortfall = log(cumhaz_wanted) - ${key}_log_cumhaz(log_t, ${arguments});
    log_t += 700 * 0.5 ^ halving_step * (2 * ceil(fmin(fmax(shortfall, 0), 1)) - 1);
  }
  return exp(log_t);
}

/** The same for one value. */
real ${key}_time_at(real cumhaz_wanted, ${scalars}) {
  vector[1] one_cumhaz = [cumhaz_wanted]';
  return ${key}_times_at(one_cumhaz, ${arguments})[1];
}
