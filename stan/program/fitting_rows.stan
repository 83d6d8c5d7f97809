  // Distinct rows and their counts, or for large data, quadrature nodes and their weights. Times
  // are log(time / unit). The unit is the reference time, or that of the data for a family
  // without a scale.
  real log_reference;
  real log_unit;
% for kind, columns in row_columns.items() if uses("N_" + kind)
%   if kind == "position"
  // For minimum distance: in place of exact rows, failure times and their plotting positions.
%   elif kind == "cause"
  // Failures whose cause is known to be in a set of the modes: at exact times, and then between
  // `cause_from` times an end and that end.
%   endif
  int<lower=0> N_${kind};
%   for column in columns
  vector[N_${kind}] ${column};
%   endfor
% endfor
