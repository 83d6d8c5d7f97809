// A family as an ordinary Stan distribution, in its published parameters.

% set scalars = names | map("declared", "real") | join(", ")
% set vectors = names | map("declared", "vector") | join(", ")
% macro total(function)
%   if function == "logsf"
  if (rows(t) == 0 || min(t) > 0) {
    return sum(${key}_logsf(log(t), ${linked}));
  }
  return sum(${key}_logsf_at_entry(fmax(t, 0), ${linked}));
{%- else %}  return min(t) > 0 ? sum(${key}_${function}(log(t), ${linked})) : negative_infinity();
{%- endif %}
{%- endmacro %}
% for suffix, function in {"lpdf": "logpdf", "lcdf": "logcdf", "lccdf": "logsf"}.items()
%   set at_zero = "0" if suffix == "lccdf" else "negative_infinity()"
real ${name}_${suffix}(real t, ${scalars}) {
  return t > 0 ? sum(${key}_${function}([log(t)]', ${linked})) : ${at_zero};
}

real ${name}_${suffix}(vector t, ${scalars}) {
${total(function)}
}

/** The sum over times, each with its own parameters. */
real ${key}_total_${function}(vector t, ${vectors}) {
  for (size_given in {${names | map("wrapped", "rows({})") | join(", ")}}) {
    if (size_given != rows(t)) {
      reject("${name}_${suffix}: ", size_given, " values of a parameter for ", rows(t), " times");
    }
  }
%   if is_elementwise
  if (rows(t) == 0 || min(t) > 0) {
    return sum(${key}_${function}(log(t), ${linked}));
  }
%   endif
  real log_total = 0;
  for (t_index in 1 : rows(t)) {
    if (t[t_index] > 0) {
      log_total += sum(${key}_${function}([log(t[t_index])]', ${linked_at_index}));
    } else {
      log_total += ${at_zero};
    }
  }
  return log_total;
}

%   for types in with_vectors
real ${name}_${suffix}(vector t, ${names | with_types(types)}) {
  return ${key}_total_${function}(t, ${names | as_vectors(types)});
}

%   endfor
% endfor
/** H(T) is a unit exponential. */
real ${name}_rng(${scalars}) {
  return ${key}_time_at(exponential_rng(1), ${linked});
}
