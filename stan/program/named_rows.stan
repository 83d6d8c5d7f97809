{# The data of one kind of row in an exported program. #}
% macro rows_of_kind(kind, with_causes)
%   set meanings = {"exact": "failures at known times", "right": "survivors (right-censored)", "left": "failures before a time (left-censored)", "interval": "failures between two times"}
%   set times = kinds[kind]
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
% endmacro
