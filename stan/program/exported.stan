{# A program to read and to keep: one model, with only what its data and priors need. #}
% from "likelihood.stan" import row_log_lik
% from "priors.stan" import log_density, log_jacobian_of_range
% set values = parameters | map(attribute="value") | join(", ")
% set meanings = {"exact": "failures at known times", "right": "survivors (right-censored)", "left": "failures before a time (left-censored)", "interval": "failures between two times"}
% set is_plain = kinds | length == 1 and not is_truncated
% set columns = kinds.values() | sum(start=()) | list + ["entry"] * is_truncated
% macro log_lik(kind)
${row_log_lik(key, kind, kinds[kind] | map("wrapped", "log({})") | join(", "), values)}
{%- endmacro %}
% macro stacked(pattern)
${kinds | map("wrapped", pattern) | appended}
{%- endmacro %}
% set count = "count" if kinds | length > 1 else stacked("count_{}")
% set entry = "entry" if kinds | length > 1 else stacked("entry_{}")
% set by_row = log_lik(kinds | first) if is_plain else "row_log_lik(" ~ columns | map("unless", "entry", entry) | join(", ") ~ ", " ~ values ~ ")"
% set transform
% include "named_transform.stan"
% endset
% if in_functions_block
%   if not is_plain
/** The log-likelihood of one unit of each row, in the order of the data. */
vector row_log_lik(${columns | map("declared", "vector") | join(", ")}, ${parameters | map(attribute="value") | map("declared", "real") | join(", ")}) {
%     for kind in kinds
  vector[rows(${kinds[kind][0]})] ${kind}_rows = ${log_lik(kind)};
%     endfor
%     if is_truncated
  // Each unit is seen only because it outlived its age at entry.
  return ${stacked("{}_rows")} - ${key}_logsf_at_entry(entry, ${values});
%     else
  return ${stacked("{}_rows")};
%     endif
}
%   endif
% else
data {
% for kind, times in kinds.items()
  int<lower=0> N_${kind}; // rows of ${meanings[kind]}
  vector<lower=0>[N_${kind}] ${times | join(", ")}; // ${"their times" ~ (", in " ~ unit if unit)}
  array[N_${kind}] int<lower=0> count_${kind}; // units on each row
%   if is_truncated
  vector<lower=0>[N_${kind}] entry_${kind}; // their age when first watched
%   endif
% endfor
}
% set constants
% if kinds | length > 1
  int N = ${kinds | map("wrapped", "N_{}") | join(" + ")};
  array[N] int count = ${stacked("count_{}") | replace("append_row", "append_array")};
%   if is_truncated
  vector[N] entry = ${stacked("entry_{}")};
%   endif
% endif
% if "log_t_ref" in transform
  // The reference time t_ref is the last that a unit is known to have reached.
  real log_t_ref = log(max(${reached | appended}));
% endif
% if slopes
  real span = ${span | number}; // of log time; any value gives the same posterior
% endif
% for p in parameters if p.step == "fixed"
  real ${p.value} = ${p.fixed_on_link_scale}; // fixed
% endfor
% endset
% if constants
transformed data {
${constants}}
% endif
parameters {
% for p in parameters if p.step != "fixed"
  real ${p.coordinate};${" // " ~ p.meaning if p.meaning != p.coordinate}
% endfor
}
% if transform | trim
transformed parameters {
${transform}}
% endif
model {
% for p in parameters if p.prior
%   set term = log_density(p.prior.kind, p.value, p.prior_variable, p.prior.a | number, p.prior.b | number, p.width | number, "0")
%   if p.prior.kind == "normal"
  target += ${term};${" // default prior" if p.prior.is_default}
%   else
  // ${p.name} ~ ${p.prior.kind | replace("positive_", "")}(${p.prior.a | number}, ${p.prior.b | number})${" T[0, ]" if p.prior.kind == "positive_normal"}, with its Jacobian
%     if p.prior.kind == "uniform"
  target += ${log_jacobian_of_range(p.prior_variable, "1")};
%     elif p.prior.kind in priors_with_range
  target += ${term} + ${log_jacobian_of_range(p.prior_variable, p.width | number)};
%     else
  target += ${term} + ${p.value}${(" + " ~ p.minus_log_sharpness) | replace("+ -", "- ") if p.step == "scale"};
%     endif
%   endif
% endfor
  target += dot_product(to_vector(${count}), ${by_row});
}
generated quantities {
% if can_swap_labels
  // The two terms can swap labels, so order them in each draw before you summarise them.
% endif
% for p in parameters if p.published != p.value
  real ${p.published} = ${p.fixed | number if p.step == "fixed" else p.link.stan_inverse.format(p.value)};
% endfor
% if by_unit
  // One entry for each unit, as LOO needs.
%   if kinds | length < 3
  vector[sum(${count})] log_lik = for_each_unit(${by_row}, ${count});
%   else
  vector[sum(${count})] log_lik;
  {
    vector[N] by_row = ${by_row};
    log_lik = for_each_unit(by_row, ${count});
  }
%   endif
% else
  // For one unit of each row, since there are so many units: weight it by the count.
  vector[size(${count})] log_lik = ${by_row};
% endif
  // A new unit's lifetime, uncensored: H(T) is a unit exponential.
  real t_rep = ${key}_time_at(exponential_rng(1), ${values});
}
% endif
