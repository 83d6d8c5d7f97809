{# What covariates add to the fitting program. `regression.effects` names the linear predictors: aft,
   ph, and p1, p2 and so on for the parameters that vary. #}
% from "likelihood.stan" import row_log_lik
% set r = regression
% set kinds = row_columns | reject("eq", "position") | list

% macro by_group(kind, values)
weighted_sums_by_group(${values}, ${kind}_weight, ${kind}_order, ${kind}_starts)
{%- endmacro %}

% macro sizes()
  // The family's parameters, then the coefficients, then the sd of a random intercept.
  int<lower=1> K;
  int<lower=0> P;
  // Distinct settings of the covariates. Each column is divided by its sd, but not centred.
  int<lower=1> N_settings;
% if r.has_steps
  int<lower=1> N_steps; // X_aft has every setting's first step, then every second step, and so on
% endif
% for name in r.effects
  int<lower=1> P_${name};
  int<lower=1> first_${name};
  matrix[N_settings${" * N_steps" if r.has_steps and name == "aft"}, P_${name}] X_${name};
  vector[P_${name}] mean_${name};
% endfor
{%- endmacro %}

% macro data()
% if r.effects
  // Takes the coordinates of uncorrelated columns to the coefficients.
  matrix[P, P] whitening;
  real prior_constant;
  // Which parameters follow the mean of the AFT predictor, and that of the PH one.
  vector[K] follows_time;
  vector[K] follows_hazard;
  array[K] int follows_over; // if not 0, follows_hazard is divided by this shape
% endif
% if thresholds and r.moves_threshold
  int<lower=0> moving_threshold;
  real log_first_failure;
% endif
% for kind in kinds if uses("N_" + kind)
  array[N_${kind}] int ${kind}_setting;
%   if r.has_steps
%     for column in row_columns[kind] if column.startswith("log_") or column == "cause_from"
  matrix[N_${kind}, N_steps] ${column}_spent; // the time in each step
%     endfor
%     if kind == "exact"
  array[N_exact] int exact_step; // the row of X_aft under which it failed
%     endif
%   endif
% endfor
% if r.group
  int<lower=1> N_groups;
  // Gauss-Hermite nodes, and their log weights over the normal density there.
  int<lower=1> N_nodes;
  int<lower=1> N_passes;
  vector[N_nodes] node;
  vector[N_nodes] log_node_weight;
%   for kind in kinds if uses("N_" + kind)
  array[N_${kind}] int ${kind}_group;
  // The rows in the order of their groups, their signed counts, and where each group starts.
  array[N_${kind}] int ${kind}_order;
  vector[N_${kind}] ${kind}_weight;
  array[N_groups + 1] int ${kind}_starts;
%   endfor
% endif
{%- endmacro %}

% macro effect(name)
X_${name} * segment(log_published, first_${name}, P_${name})
{%- endmacro %}
% macro at_mean(name)
dot_product(mean_${name}, segment(log_published, first_${name}, P_${name}))
{%- endmacro %}

{# The log of the age that a unit at x = 0 would have when it was as far into its life. #}
% macro age(kind, column)
{%- if r.has_steps %}log((${column}_spent .* rate[${kind}_setting]) * rep_vector(1, N_steps))
{%- elif "aft" in r.effects %}${column} - aft[${kind}_setting]
{%- else %}${column}
{%- endif %}
{%- endmacro %}

% macro predictors(names)
%   for name in names
  vector[rows(X_${name})] ${name} = ${effect(name)};
%   endfor
%   if r.has_steps
  matrix[N_settings, N_steps] rate = to_matrix(exp(-aft), N_settings, N_steps);
%   endif
{%- endmacro %}

% macro to_origin()
  // So far they describe the mean covariates, which keeps them apart from the coefficients. These
  // steps take them to x = 0, where the model is stated. Each is a shear, whose Jacobian is 1.
% if "aft" in r.effects
  log_published += ${at_mean("aft")} * (follows_time .* power);
% endif
% if "ph" in r.effects
  real log_ratio_at_mean = ${at_mean("ph")};
  for (j in 1 : ${r.size}) {
    if (follows_over[j] > 0) {
      log_published[j] -= log_ratio_at_mean * follows_hazard[j] * exp(-log_p[follows_over[j]]);
    } else {
      log_published[j] -= log_ratio_at_mean * follows_hazard[j];
    }
  }
% endif
% for j in r.varying
  log_published[${j + 1}] -= ${at_mean("p" ~ (j + 1))};
% endfor
% if thresholds and r.moves_threshold
%   set own = "p" ~ thresholds[0]
  // The threshold must come before every failure, and which is first depends on the coefficients.
  real log_stretch = 0;
  if (moving_threshold > 0) {
${predictors(r.effects | select("in", ["aft", own]))}
    real earliest = 1e300;
%   for kind, column in [("exact", "log_exact"), ("left", "log_left"), ("interval", "log_upper")] if uses("N_" + kind)
    if (N_${kind} > 0) {
%     set ages = age(kind, column) ~ (" - " ~ own ~ "[" ~ kind ~ "_setting]" if own in r.effects else "")
      earliest = fmin(earliest, min(${ages}));
    }
%   endfor
    log_stretch = earliest - log_first_failure;
    log_published[${thresholds[0]}] += log_stretch;
  }
% endif
{%- endmacro %}

% macro arguments(kind)
{%- for j in range(r.size) %}
{%-   set value = "centre[" ~ (j + 1) ~ "]" if j in knots and "aft" not in r.effects else "log_published[" ~ (j + 1) ~ "]" %}
{%-   if j in r.varying %}${value} + p${j + 1}[${kind}_setting]
{%-   elif r.varying %}rep_vector(${value}, N_${kind})
{%-   else %}${value}
{%-   endif %}${", " if not loop.last}
{%- endfor %}
{%- if r.is_proportional %}, ${(["ph[" ~ kind ~ "_setting]"] * ("ph" in r.effects) + ["u[" ~ kind ~ "_group]"] * (r.group == "ph")) | join(" + ")}
{%- endif %}
{%- endmacro %}

% macro rows_of(kind)
{%- set own = " - u[" ~ kind ~ "_group]" if r.group == "aft" else "" %}
{%- set columns = row_columns[kind] %}
{%- set first = age(kind, columns[0]) ~ own %}
{%- if kind == "cause" %}${law}_log_cause(${first}, cause_set, ${arguments(kind)})
{%- elif kind == "cause_between" %}
{%-   set from = "((cause_from_spent .* rate[cause_between_setting]) * rep_vector(1, N_steps)) ./ exp(" ~ age(kind, columns[0]) ~ ")" if r.has_steps else "cause_from" %}
{#- #}${law}_log_cause_between(${first}, ${from}, between_set, ${arguments(kind)})
{%- elif kind == "interval" %}${row_log_lik(law, kind, first ~ ", " ~ age(kind, columns[1]) ~ own, arguments(kind))}
{%- else %}${row_log_lik(law, "right" if kind == "entry" else kind, first, arguments(kind))}${own if kind == "exact"}
{%- endif %}
{%- endmacro %}

% macro by_passes()
  // Each group's intercept is integrated out. A pass moves its nodes to the mean and the spread
  // that the pass before found (Naylor and Smith, 1982), and the last one gives the integral.
  vector[N_groups] middle = rep_vector(0, N_groups);
  vector[N_groups] spread = rep_vector(sd_of_groups, N_groups);
  for (pass in 1 : N_passes) {
    matrix[N_groups, N_nodes] log_mass;
    vector[N_groups] log_total = rep_vector(-1e300, N_groups);
    for (q in 1 : N_nodes) {
      vector[N_groups] u = middle + spread * node[q];
      vector[N_groups] here = log_node_weight[q] - square(u / sd_of_groups) / 2;
%   for kind in kinds if uses("N_" + kind)
      if (N_${kind} > 0) {
        here += ${by_group(kind, rows_of(kind))};
      }
%   endfor
      log_mass[ : , q] = here;
      log_total = log_sum_exp(log_total, here);
    }
    if (pass == N_passes) {
      target += sum(log_total + log(spread / sd_of_groups));
    } else {
      matrix[N_groups, N_nodes] share = exp(log_mass - rep_matrix(log_total, N_nodes));
      vector[N_groups] shift = share * node;
      middle += spread .* shift;
      // The floor lets the next nodes cover the gap around a lone heavy one.
      spread = spread .* sqrt(share * square(node) - square(shift) + 0.04);
    }
  }
{%- endmacro %}

% macro by_totals()
  // The intercept multiplies the hazard by e^v, so a group enters only by its number of failures
  // and its total hazard. Its nodes are centred on the mode of v, which Wright's omega gives.
  real variance = square(sd_of_groups${" * exp(log_published[1])" if r.group == "aft"});
%   if r.group == "ph"
  vector[N_groups] u = rep_vector(0, N_groups);
%   endif
  vector[N_groups] failures = rep_vector(0, N_groups);
  vector[N_groups] total = rep_vector(0, N_groups);
%   for kind in ["exact", "right", "entry"] if uses("N_" + kind)
%     set at = age(kind, row_columns[kind][0]) ~ ", " ~ arguments(kind)
  if (N_${kind} > 0) {
    total += ${by_group(kind, "exp(" ~ law ~ "_log_cumhaz(" ~ at ~ "))")};
%     if kind == "exact"
    // A loop over data alone would take stanli much memory, and sums of counts are exact.
    vector[N_exact + 1] so_far = append_row(0, cumulative_sum(exact_weight));
    failures += so_far[exact_starts[2 : N_groups + 1]] - so_far[exact_starts[1 : N_groups]];
    target += dot_product(exact_count, ${law}_log_hazard(${at}));
%     endif
  }
%   endfor
  total = abs(total) + 1e-300; // a late entry may round it below 0
  vector[N_groups] rough = log1p_exp(log(total * variance) + variance * failures);
  vector[N_groups] v = variance * failures - rough .* (1 - log1p(rough) ./ (2 + rough));
  for (newton_step in 1 : 2) {
    vector[N_groups] expected = total .* exp(v);
    v += (variance * (failures - expected) - v) ./ (variance * expected + 1);
  }
  vector[N_groups] at_mode = total .* exp(v);
  vector[N_groups] width = inv_sqrt(at_mode + 1 / variance + 1e-3);
  matrix[N_groups, N_nodes] away = width * node';
  matrix[N_groups, N_nodes] fall = (width .* (failures - v / variance)) * node'
    - rep_matrix(at_mode, N_nodes) .* expm1(away) - square(away) / (2 * variance);
  target += sum(failures .* v - at_mode - square(v) / (2 * variance)
                + log(width .* (exp(fall) * exp(log_node_weight))) - log(variance) / 2);
{%- endmacro %}

% macro likelihood()
${predictors(r.effects)}
% if "aft" in r.effects and uses("N_exact")
  if (N_exact > 0) {
    target += -dot_product(exact_count, aft[exact_${"step" if r.has_steps else "setting"}]);
  }
% endif
% if not r.group or not (uses("N_exact") or uses("N_right") or uses("N_left") or uses("N_interval"))
%   for kind in kinds if uses("N_" + kind)
  if (N_${kind} > 0) {
    target += ${"-" if kind == "entry"}dot_product(${kind}_count, ${rows_of(kind)});
  }
%   endfor
% else
  real sd_of_groups = exp(log_published[K]);
%   if not (r.group == "ph" or (key == "weibull" and not r.varying)) or "cause" in kinds
${by_passes()}
%   elif uses("N_left") or uses("N_interval")
  if (${(["N_left"] * uses("N_left") + ["N_interval"] * uses("N_interval")) | join(" + ")} > 0) {
${by_passes() | indent(2, true)}
  } else {
${by_totals() | indent(2, true)}
  }
%   else
${by_totals()}
%   endif
% endif
{%- endmacro %}
