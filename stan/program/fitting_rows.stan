  // Distinct rows and their counts, or for large data, quadrature nodes and their weights. Times
  // are log(time / unit). The unit is the reference time, or that of the data for a family
  // without a scale.
  real log_reference;
  real log_unit;
% for kind, columns in row_columns.items() if uses("N_" + kind)
%   if kind == "position"
  // For minimum distance: in place of exact rows, failure times and their plotting positions.
%   endif
  int<lower=0> N_${kind};
%   for column in columns
  vector[N_${kind}] ${column};
%   endfor
% endfor
