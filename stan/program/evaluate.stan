{# stanli takes a function's arguments by name, so this gives them names of our choosing. #}
vector evaluate(${(times | map("declared", "vector") | list + parameters | map("declared", parameter_type) | list) | join(", ")}) {
  return ${function}(${(times + parameters) | join(", ")});
}
