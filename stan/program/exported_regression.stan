{# The exported program of a regression. `parameters` are the baseline's, and any sd of groups.

   Each of `predictors` has a `name` and its `coefficients`.
   A parameter in `moved` has a second variable, for x = 0. #}
% from "likelihood.stan" import row_log_lik
% from "named_priors.stan" import prior_of
% from "named_rows.stan" import rows_of_kind with context
% set r = regression
% set baseline = parameters[:r.size]
% set has = predictors | map(attribute="name") | list
% set has_aft, has_ph = "aft" in has or r.group == "aft", r.is_proportional
% set with_causes = kinds | reject("eq", "right") | list if modes else []
% set of_each_row = ["entry"] * is_truncated + ["cutoff"] * has_cutoffs
% set columns = kinds.values() | sum(start=()) | list + with_causes | map("wrapped", "cause_{}") | list + of_each_row
% set each = "vector" if r.varying else "real"
% macro stacked(pattern)
${kinds | map("wrapped", pattern) | appended}
{%- endmacro %}
% macro at_zero(p)
${p.value ~ "_at_0" if p.value in moved else p.value}
{%- endmacro %}
% macro at_mean(name)
dot_product(mean_${name}, b_${name})
{%- endmacro %}
% macro age(t, rows)
{%- if r.has_steps %}log_exposure(${t}, start${rows}, aft${rows})
{%- elif has_aft %}log(${t}) - aft${rows}
{%- else %}log(${t})
{%- endif %}
{%- endmacro %}
% macro arguments(rows, by_row=r.varying)
${baseline | map(attribute="value") | map("wrapped", "{}" ~ (rows if by_row else "")) | join(", ")}${", ph" ~ rows if has_ph}
{%- endmacro %}
% macro predictor(name)
${(["X_" ~ name ~ " * b_" ~ name] * (name in has) + ["u[group]"] * (r.group == name)) | join(" + ")}
{%- endmacro %}
% if in_functions_block
/** The log-likelihood of one unit of each row, in the order of the data. */
vector row_log_lik(${columns | map("declared", "data vector") | join(", ")}${", data matrix start" if r.has_steps}, ${baseline | map(attribute="value") | map("declared", each) | join(", ")}${(", matrix aft" if r.has_steps else ", vector aft") if has_aft}${", vector ph" if has_ph}) {
%   for kind, times in kinds.items()
%     set before = (kinds | list)[:loop.index0]
%     set own = "[first_" ~ kind ~ " : last_" ~ kind ~ "]" if kinds | length > 1 else ""
%     if own
  int first_${kind} = ${"last_" ~ before[-1] ~ " + 1" if before else "1"};
  int last_${kind} = ${"last_" ~ before[-1] ~ " + " if before}rows(${times[0]});
%     endif
%     set ages = age(times[0], own) ~ (", " ~ age(times[1], own) if times | length > 1 else "")
%     set pace = " - in_current_step(t_exact, start" ~ own ~ ", aft" ~ own ~ ")" if r.has_steps else " - aft" ~ own
  vector[rows(${times[0]})] ${kind}_rows = ${row_log_lik(law, kind, ages, arguments(own))}${pace if kind == "exact" and has_aft};
%     if kind == "exact" and modes
  exact_rows += ${law}_log_cause(${ages}, cause_exact, ${arguments(own)});
%     elif kind == "left" and modes
  left_rows += ${law}_log_cause_between(${ages}, 0 * t_left, cause_left, ${arguments(own)});
%     elif kind == "interval" and modes
%       set from = "exp(" ~ age("t_lower", own) ~ " - " ~ age("t_upper", own) ~ ")" if r.has_steps else "t_lower ./ t_upper"
  interval_rows += ${law}_log_cause_between(${age("t_upper", own)}, ${from}, cause_interval, ${arguments(own)});
%     endif
%   endfor
%   if is_truncated
  // Each unit is seen only because it ${"failed between its age at entry and its cutoff" if has_cutoffs else "outlived its age at entry"}.
  // Another age stands in for one that is absent, whose log would spoil the gradient.
  vector[rows(entry)] is_late = ceil(fmin(entry, 1));
  vector[rows(entry)] log_entry = ${age("entry + (1 - is_late) * 1e-30 * min(" ~ (kinds.values() | first)[-1] ~ ")", "")};
%     if has_cutoffs
  vector[rows(entry)] is_cut = ceil(fmin(1e308 - cutoff, 1));
  vector[rows(entry)] log_cutoff = ${age("is_cut .* cutoff + (1 - is_cut) .* (2 * entry + 1e-20 * min(" ~ (kinds.values() | first)[-1] ~ "))", "")};
  return ${stacked("{}_rows")} - is_late .* (1 - is_cut) .* ${law}_logsf(log_entry, ${arguments("")}) - (1 - is_late) .* is_cut .* ${law}_logcdf(log_cutoff, ${arguments("")}) - is_late .* is_cut .* ${law}_log_interval(log_entry, log_cutoff, ${arguments("")});
%     else
  return ${stacked("{}_rows")} - is_late .* ${law}_logsf(log_entry, ${arguments("")});
%     endif
%   else
  return ${stacked("{}_rows")};
%   endif
}
% else
%   set transform
%     include "named_transform.stan"
%   endset
data {
%   for kind in kinds
${rows_of_kind(kind, with_causes)}
%   endfor
  int<lower=1> N; // all those rows, in that order
%   if r.has_steps
  int<lower=1> N_steps;
  matrix<lower=0>[N, N_steps] start; // of each step; 1e308 for one that never comes
%   endif
%   for one in predictors
  ${"array[N_steps] " if r.has_steps and one.name == "aft"}matrix[N, ${one.coefficients | length}] X_${one.name}; // a column for each coefficient of ${one.formula}
%   endfor
%   if r.group
  int<lower=1> N_groups;
  array[N] int<lower=1, upper=N_groups> group; // ${group_name}, numbered in sorted order
%   endif
}
transformed data {
  array[N] int count = ${stacked("count_{}") | replace("append_row", "append_array")};
%   for name in of_each_row
  vector[N] ${name} = ${stacked(name ~ "_{}")};
%   endfor
  // These are from the data that were exported. The default priors refer to them.
%   for name, value in constants.items() if name in transform
  real ${name} = ${value | number};
%   endfor
%   for one in predictors
  vector[${one.coefficients | length}] sd_${one.name} = [${one.coefficients | map(attribute="sd") | map("number") | join(", ")}]';
%     if one.is_centred
  vector[${one.coefficients | length}] mean_${one.name} = [${one.coefficients | map(attribute="mean") | map("number") | join(", ")}]';
%     endif
%   endfor
%   for p in parameters if p.step == "fixed"
  real ${p.value} = ${p.fixed_on_link_scale}; // fixed
%   endfor
}
parameters {
%   for p in parameters if p.step != "fixed"
%     set meaning = p.meaning if p.meaning != p.coordinate else ""
  real ${p.coordinate};${" // " ~ meaning if meaning}
%   endfor
%   for one in predictors if one.free
  vector[${one.free | length}] z_${one.name}; // ${"each coefficient" if one.free | length == one.coefficients | length else "each free coefficient"} times the sd of its column
%   endfor
%   if r.group
  vector[N_groups] z_group; // each group's intercept over their sd
%   endif
}
transformed parameters {
${transform}
%   for one in predictors
%     if one.free | length == one.coefficients | length
  vector[${one.coefficients | length}] b_${one.name} = z_${one.name} ./ sd_${one.name};
%     else
  vector[${one.coefficients | length}] b_${one.name} = [{% for c in one.coefficients %}${c.fixed | number if c.fixed is not none else "z_" ~ one.name ~ "[" ~ (one.free.index(c) + 1) ~ "] / sd_" ~ one.name ~ "[" ~ loop.index ~ "]"}${", " if not loop.last}{% endfor %}]';
%     endif
%   endfor
%   if r.group
  vector[N_groups] u = exp(${parameters[-1].value}) * z_group;
%   endif
%   if moved
  // The parameters above are those of the mean covariates, and the model is stated at x = 0.
%   endif
%   for p in baseline if p.value in moved and not moved[p.value].is_capped
%     set step = moved[p.value]
%     set power = "exp(" ~ p.power ~ ") * " if p.power is string else (p.power | abs | number ~ " * " if p.power | abs != 1 else "")
  real ${at_zero(p)} = ${p.value}${(" - " if p.power is not string and p.power < 0 else " + ") ~ power ~ at_mean("aft") if step.follows_time}${(" - " if step.hazard_gain > 0 else " + ") ~ at_mean("ph") ~ (" / exp(" ~ step.over ~ ")" if step.over else "") if step.hazard_gain}${" - " ~ at_mean(p.name) if step.varies};
%   endfor
%   macro step_predictors()
    matrix[N, N_steps] aft;
    for (s in 1 : N_steps) {
      aft[ : , s] = X_aft[s] * b_aft${" + u[group]" if r.group == "aft"};
    }
%   endmacro
%   for p in baseline if p.value in moved and moved[p.value].is_capped
  // The threshold must come before every failure, and which is first depends on the coefficients.
  real log_stretch;
  {
%     if r.has_steps
${step_predictors()}
%     elif has_aft
    vector[N] aft = X_aft * b_aft;
%     endif
    vector[N] latest = ${age(kinds.values() | map("last") | appended, "")}${" - X_" ~ p.name ~ " * b_" ~ p.name if p.name in has};
%     set failed = kinds | reject("eq", "right") | list
%     set starts = {"exact": "1", "left": (["1"] + ["N_exact"] * ("exact" in kinds) + ["N_right"] * ("right" in kinds)) | join(" + "), "interval": "N - N_interval + 1"}
    log_stretch = min([{% for kind in failed %}min(segment(latest, ${starts[kind]}, N_${kind}))${", " if not loop.last}{% endfor %}]) - log(t_first);
  }
  real ${at_zero(p)} = ${p.value} + log_stretch;
%   endfor
}
%   set likelihood
row_log_lik(${columns | join(", ")}${", start" if r.has_steps}{% for p in baseline %}, {% if p.name in has and loop.index0 in r.varying %}${at_zero(p)} + ${predictor(p.name)}{% elif r.varying %}rep_vector(${at_zero(p)}, N){% else %}${at_zero(p)}{% endif %}{% endfor %}${", " ~ ("aft" if r.has_steps else predictor("aft")) if has_aft}${", " ~ predictor("ph") if has_ph})
{%-  endset %}
model {
%   for p in parameters if p.prior
${prior_of(p, parameters, at_zero(p))}
%     if p.value in moved and moved[p.value].is_capped and not p.prior.is_default
  target += log_stretch; // the rest of that Jacobian
%     endif
%   endfor
%   for one in predictors
%     for c in one.free
  target += normal_lpdf(z_${one.name}[${loop.index}] | ${c.prior.a | number}, ${c.prior.b | number}); // ${c.name}: ${"default prior" if c.prior.is_default else c.stated}
%     endfor
%   endfor
%   if r.group
  target += std_normal_lpdf(z_group);
%   endif
%   if r.has_steps
${step_predictors()}
%   endif
  target += dot_product(to_vector(count), ${likelihood});
}
generated quantities {
%   for p in parameters if p.published != p.value
  real ${p.published} = ${p.link.stan_inverse.format(at_zero(p))};
%   endfor
  // ${"One entry for each unit, as LOO needs." if by_unit else "For one unit of each row, since there are so many units: weight it by the count."}
  vector[${"sum(count)" if by_unit else "N"}] log_lik;
  {
%   if r.has_steps
${step_predictors()}
%   endif
    vector[N] by_row = ${likelihood};
    log_lik = ${"for_each_unit(by_row, count)" if by_unit else "by_row"};
  }
}
% endif
