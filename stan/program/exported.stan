{# A program to read and to keep: one model, with only what its data and priors need. #}
% from "likelihood.stan" import row_log_lik
% from "named_priors.stan" import prior_of
% from "named_rows.stan" import rows_of_kind with context
% set values = parameters | map(attribute="value") | join(", ")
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
% for kind in kinds
${rows_of_kind(kind, with_causes)}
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
${prior_of(p, parameters, p.value)}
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
