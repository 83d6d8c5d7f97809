{# stanli takes a function's arguments by name, so this gives them names of our choosing. #}
% set types = ["vector"] * times | length + [parameter_type] * parameters | length
% set declared = (times + parameters) | with_types(types)
vector evaluate(${declared}) {
  return ${function}(${(times + parameters) | join(", ")});
}

vector evaluate_long(${declared}) {
  // A size that depends on a value keeps stanli from unrolling this for each length.
  vector[t0[1] > 1e308] unused;
  return ${function}(${(times + parameters) | join(", ")});
}
