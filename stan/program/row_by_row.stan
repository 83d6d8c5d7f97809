{# A distribution's functions with a vector for each parameter, for code that takes only one value of each. #}
% for function, times in functions.items()
vector each_${key}_${function}(${(times + variables) | map("declared", "vector") | join(", ")}) {
  vector[rows(${times[0]})] by_row;
  for (row_number in 1 : rows(${times[0]})) {
%   set of_row = times | map("wrapped", "[{}[row_number]]'") | join(", ")
%   set parameters = variables | map("wrapped", "{}[row_number]") | join(", ")
    by_row[row_number] = ${key}_${function}(${of_row}, ${parameters})[1];
  }
  return by_row;
}
${"" if loop.last else "\n"}
{%- endfor %}
