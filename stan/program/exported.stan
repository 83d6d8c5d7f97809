{# A program to read and to keep: one model, with only what its data and priors need. #}
% from "likelihood.stan" import row_log_lik
% from "priors.stan" import log_density, log_jacobian_of_range
% set values = parameters | map(attribute="value") | join(", ")
% set meanings = {"exact": "failures at known times", "right": "survivors (right-censored)", "left": "failures before a time (left-censored)", "interval": "failures between two times"}
% set is_plain = kinds | length == 1 and not is_truncated and not modes
% set of_each_row = ["entry"] * is_truncated + ["cutoff"] * has_cutoffs
% set with_causes = kinds | reject("eq", "right") | list if modes else []
% set columns = kinds.values() | sum(start=()) | list + with_causes | map("wrapped", "cause_{}") | list + of_each_row
% macro log_lik(kind)
${row_log_lik(key, kind, kinds[kind] | map("wrapped", "log({})") | join(", "), values)}
{%- endmacro %}
% macro stacked(pattern)
${kinds | map("wrapped", pattern) | appended}
{%- endmacro %}
% set count = "count" if kinds | length > 1 else stacked("count_{}")
% set entry = "entry" if kinds | length > 1 else stacked("entry_{}")
% set cutoff = "cutoff" if kinds | length > 1 else stacked("cutoff_{}")
% set causes = {"exact": "cause(log(t_exact)", "left": "cause_between(log(t_left), 0 * t_left", "interval": "cause_between(log(t_upper), t_lower ./ t_upper"}
% set by_row = log_lik(kinds | first) if is_plain else "row_log_lik(" ~ columns | map("unless", "entry", entry) | map("unless", "cutoff", cutoff) | join(", ") ~ ", " ~ values ~ ")"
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
%     for kind in with_causes
  ${kind}_rows += ${key}_log_${causes[kind]}, cause_${kind}, ${values});
%     endfor
%     if has_cutoffs
  // Each unit is seen only because it failed between its age at entry and its cutoff.
  return ${stacked("{}_rows")} - ${key}_log_window(entry, cutoff, ${values});
%     elif is_truncated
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
%   if has_cutoffs
  vector<lower=0>[N_${kind}] cutoff_${kind}; // seen only if failed by then; 1e308 for none
%   endif
%   if kind in with_causes
  // Their possible causes, as a sum: {% for mode in modes %}${2 ** loop.index0} for ${mode}${", " if not loop.last}{% endfor %}.
  vector<lower=1>[N_${kind}] cause_${kind};
%   endif
% endfor
}
% set constants
% if kinds | length > 1
  int N = ${kinds | map("wrapped", "N_{}") | join(" + ")};
  array[N] int count = ${stacked("count_{}") | replace("append_row", "append_array")};
%   for name in of_each_row
  vector[N] ${name} = ${stacked(name ~ "_{}")};
%   endfor
% endif
% if "t_first" in transform
%   set failed_by = kinds.values() | map("last") | reject("eq", "t_right") | list
  // The threshold must come before every failure.
  real t_first = ${"min(" ~ failed_by | appended ~ ")" if failed_by else "max(t_right)"};
% endif
% if "log_t_ref" in transform and log_t_ref is not none
  real log_t_ref = ${log_t_ref | number}; // of a typical failure time, to which default priors refer
% elif "log_t_ref" in transform
  // The reference time t_ref is the last that a unit is known to have reached.
  real log_t_ref = log(max(${reached | appended}));
% endif
% if "span" in transform
  real span = ${span | number}; // of log time; any value gives the same posterior
% endif
% if "failures" in transform
  real failures = ${failures | number}; // sets how far the bends are centred; any value gives the same posterior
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
%   elif p.prior.kind == "real_normal"
%     set jacobian = " + log(cosh(" ~ p.value ~ "))" if p.link.name == "asinh" else (" + " ~ p.minus_log_sharpness) | replace("+ -", "- ") if p.step == "scale" else ""
  target += normal_lpdf(${p.link.stan_inverse.format(p.value)} | ${p.prior.a | number}, ${p.prior.b | number})${jacobian};${" // with its Jacobian" if jacobian}
%   else
  // ${p.name} ~ ${p.prior.kind | replace("positive_", "")}(${p.prior.a | number}, ${p.prior.b | number})${" T[0, ]" if p.prior.kind == "positive_normal"}, with its Jacobian
%     if p.is_capped
%       set low, high = p.ends
  target += ${term} + ${log_jacobian_of_range(p.prior_variable, high ~ (" - " ~ low if low != "0" else ""))};
%     elif p.prior.kind == "uniform"
  target += ${log_jacobian_of_range(p.prior_variable, "1")};
%     elif p.prior.kind in priors_with_range
  target += ${term} + ${log_jacobian_of_range(p.prior_variable, p.width | number)};
%     else
  target += ${term} + ${p.value}${(" + " ~ p.minus_log_sharpness) | replace("+ -", "- ") if p.step == "scale"};
%     endif
%   endif
%   if p.step == "bend"
  target += -log_sharpening(${parameters[2].value}, failures / ${p.rank ** 3}); // its Jacobian
%   endif
% endfor
  target += dot_product(to_vector(${count}), ${by_row});
}
generated quantities {
% for p in parameters if p.published != p.value
  real ${p.published} = ${p.fixed | number if p.step == "fixed" else p.link.stan_inverse.format(p.value)};
% endfor
% if by_unit
  // One entry for each unit, as LOO needs.
%   if is_plain
  vector[sum(${count})] log_lik = for_each_unit(${by_row}, ${count});
%   else
  vector[sum(${count})] log_lik;
  {
    vector[size(${count})] by_row = ${by_row};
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
