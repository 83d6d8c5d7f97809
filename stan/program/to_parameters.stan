{# The function through which Python turns coordinates into parameters, a row for each draw. #}
% set declared = "matrix w, real log_t_ref, real log_unit, real span, real lead, data real t_first, real failures"
matrix to_parameters(${declared}) {
  int n = rows(w);
% for p in parameters
  vector[n] ${p.coordinate} = col(w, ${loop.index});
% endfor
% for line in lines
  ${line}
% endfor
  matrix[n, ${parameters | length}] linked;
% for p in parameters
  linked[ : , ${loop.index}] = ${p.value};
% endfor
  return linked;
}

matrix to_parameters_long(${declared}) {
  vector[w[1, 1] > 1e308] unused; // as in evaluate.stan
  return to_parameters(w, log_t_ref, log_unit, span, lead, t_first, failures);
}
