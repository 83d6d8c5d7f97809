{# The program that NUTS samples and `export` writes. stancode/readable.py builds its lines. #}
data {
% if code.has_rows
  int<lower=1> N; // rows
% endif
% if has_periods
  // Covariates change, so each row is a period of a life. The units' last periods come first.
  vector<lower=0>[N] period_start;
  array[N] int<lower=1, upper=N> previous_period; // a first period names itself
  array[N] int<lower=1, upper=N> last_period; // of the same unit
  int<lower=1> most_periods; // of any unit
  int<lower=0> N_doublings; // its log to the base 2, rounded up
% endif
% for kind in kinds
%   set size = "[N_" ~ kind.name ~ "]"
${"\n" if code.has_rows or not loop.first}  // ${kind.meaning}
  int<lower=0> N_${kind.name};
  vector<lower=0>${size} ${naming.times(kind) | join(", ")};${" // in " ~ unit if unit}
%   if kind.others
  // The modes that it may be of, as a sum: ${modes | join(", ")}.
  vector<lower=0>${size} ${kind.others | join(", ")};
%   endif
  vector<lower=0>${size} ${naming.count(kind)}; // the number of such units${", times their case weight" if is_weighted}
%   if code.has_rows
  array${size} int<lower=1, upper=N> ${naming.row(kind)};
%   endif
%   if has_ageing and naming.earlier_row(kind)
  array${size} int<lower=1, upper=N> ${naming.earlier_row(kind)}; // the period of the first time
%   endif
% endfor
% for one in predictors if one.columns or one.has_offset
%   set name = code.name_of(one)
{# #}
%   if one.columns
  int<lower=1> K_${name}; // columns: ${one.columns | join(", ")}
  matrix[N, K_${name}] X_${name};
  vector[K_${name}] mean_X_${name}; // over the units
  vector<lower=0>[K_${name}] sd_X_${name};
%     if not (one.default_prior or joint_prior)
  vector[K_${name}] b_${name}_prior_mu;
  vector<lower=0>[K_${name}] b_${name}_prior_sigma;
%     endif
%     if one.heavy_tails
  vector<lower=0>[K_${name}] b_${name}_prior_df;${" // 0 for a normal prior" if one.heavy_tails == "some"}
%     endif
%   endif
%   if one.has_offset
  vector[N] offset_${name}; // the terms whose coefficients are fixed
  real mean_offset_${name};
%   endif
% endfor
% for factor in factors
%   set group, size = groups.of_factor(loop.index0)
{# #}
  int<lower=1> ${size};
  array[N] int<lower=1, upper=${size}> ${group}; // ${factor}, numbered in sorted order
% endfor
% for effect, v in groups.each if effect.is_slope
  vector[N] Z${v.own}; // the column of the slope ${v.u}: ${effect.term}
% endfor
% for name in groups.matrices if not joint_prior
  real<lower=0> ${name}_prior_eta;
% endfor
% if effects
  // What each group's own data say of its effects. These only help the sampler: any values give
  // the same posterior.
% endif
% for effect, v in groups.each
  vector<lower=0>[${v.size}] information${v.own};
%   if effect.is_eased
  vector<lower=0>[${v.size}] t_oldest; // the time of each group's oldest unit, and its row
  array[${v.size}] int<lower=1, upper=N> row_oldest;
%   else
  vector[${v.size}] estimate${v.own}${", reach" ~ v.own if effect.sharpened_by is not none};
%   endif
% endfor
% if "t_typical" in groups.levels | join
  vector<lower=0>[2] t_typical; // two times among the failures
% endif
% if "cumhaz_typical" in groups.levels | join
  real<lower=0> cumhaz_typical; // about H at the second
% endif
{# #}
% for name, meaning in constants.items()
  real<lower=0> ${name}; // ${meaning}
% endfor
% for p in parameters
%   if p.is_fixed
  real ${p.named.coordinate};
%   elif p.has_stated_prior
  real ${p.prior_data | join(", ")};
%   endif
% endfor
% if joint_prior
  // The earlier posterior, as a mixture of N_joint distributions on K_joint parameters.
  int<lower=1> N_joint, K_joint;
  vector[N_joint] joint_log_height, joint_df;
  matrix[N_joint * K_joint, K_joint] joint_whitening;
  vector[N_joint * K_joint] joint_centre;
%   if "joint_share" in prior_lines | join
  real<lower=0, upper=1> joint_share; // of the threshold's earlier range, that these data leave
%   endif
% endif
  int<lower=0, upper=1> prior_only; // 1 samples the prior
  int<lower=0> N_units; // the entries of log_lik; 0 skips the costly generated quantities
  array[N_units] int<lower=1> row_of_unit;
}
transformed data {
% for kind in kinds if not has_ageing
%   for time in naming.times(kind)
  vector[N_${kind.name}] log_${time} = log(${time});
%   endfor
% endfor
% if "t_ref" in constants
  real log_t_ref = log(t_ref);
% endif
% for p in parameters if p.is_fixed
  real ${p.named.value} = ${code.fixed_value(p)};
% endfor
}
parameters {
% for p in free if not p.is_sd
  real ${p.named.coordinate};${" // " ~ p.meaning if p.meaning != p.named.coordinate}
% endfor
% for one in predictors if one.columns
%   set name = code.name_of(one)
  vector<multiplier=inv(sd_X_${name})>[K_${name}] b_${name};
% endfor
% for p in free if p.is_sd
  real ${p.named.coordinate}; // ${p.meaning}
% endfor
% for name, own in groups.matrices.items()
  cholesky_factor_corr[${own | length}] ${name}; // of ${groups.variables[own[0]].u} to ${groups.variables[own[-1]].u}
% endfor
% for effect, v in groups.each
  vector[${v.size}] ${v.z}; // each group's effect, standardised: ${effect.term}
% endfor
}
transformed parameters {
% for line in transformed
  ${line}
% endfor
}
model {
% for line in prior_lines
  ${line}
% endfor
  if (!prior_only) {
% for line in predictor_lines
    ${line}
% endfor
% for kind in kinds
    ${likelihood.total(kind)}
% endfor
  }
}
generated quantities {
% set plain, ordering = code.published
% for name, value in plain.items()
  real ${name}${" = " ~ value if value};
% endfor
% for name, own in groups.matrices.items()
  matrix[${own | length}, ${own | length}] cor${name[1:]} = ${name} * ${name}';
% endfor
  vector[N_units] log_lik; // ${"of one unit, without its weight" if is_weighted else "as LOO needs"}
% if regression
  vector[N_units] t_rep; // a new, uncensored lifetime for each of those units
% else
  real t_rep; // a new unit's lifetime, uncensored
% endif
  if (N_units > 0) {
% for line in ordering + predictor_lines
    ${line}
% endfor
% if code.has_rows
    vector[N] by_row = rep_vector(0, N);
%   for kind in kinds
    ${code.added_to_rows(kind)}
%   endfor
% else
    vector[${kinds | map(attribute="name") | map("wrapped", "N_{}") | join(" + ")}] by_row = ${every_term};
% endif
    log_lik = by_row[row_of_unit];
% for line in code.replicate_lines()
    ${line}
% endfor
  }
}
