{# A structure's own functions, from those of its parts. Each part has a `key`, and the `arguments`
   that are its parameters. `own` lists the structure's other parameters. #}
% macro of(part, function, log_t="log_t")
${part.key}_${function}(${log_t}, ${part.arguments})
{%- endmacro %}
% macro opening(function)
vector ${key}_${function}(vector log_t, ${parameters}) {
{%- endmacro %}
% set n = "[rows(log_t)]"
% set local = "real" if parameter_type != "vector" else "vector" ~ n

% if kind == "cure"
${opening("log_cumhaz")}
  return cured_log_cumhaz(${of(parts[0], "log_cumhaz")}, ${own[0]});
}

${opening("log_hazard")}
  return cured_log_hazard(${of(parts[0], "log_cumhaz")}, ${of(parts[0], "log_hazard")}, ${own[0]});
}

${opening("logsf")}
  return cured_logsf(${of(parts[0], "log_cumhaz")}, ${own[0]});
}

${opening("logpdf")}
  return log_inv_logit(${own[0]}) + fmax(${of(parts[0], "logpdf")}, -1e300);
}

% elif kind == "threshold"
%   for function in ["log_cumhaz", "log_hazard", "logpdf"]
${opening(function)}
  return zero_before(${of(parts[0], function, "log_time_past(log_t, " ~ own[0] ~ ")")}, log_t, ${own[0]});
}

%   endfor
% elif kind == "proportional"
%   for function in ["log_cumhaz", "log_hazard"]
${opening(function)}
  return ${of(parts[0], function)} + ${own[0]};
}

%   endfor
${opening("logpdf")}
  return ${of(parts[0], "log_hazard")} + ${own[0]} - exp(${of(parts[0], "log_cumhaz")} + ${own[0]});
}

% elif kind == "accelerated"
${opening("log_cumhaz")}
  return ${of(parts[0], "log_cumhaz", "log_t - " ~ own[0])};
}

${opening("log_hazard")}
  return ${of(parts[0], "log_hazard", "log_t - " ~ own[0])} - ${own[0]};
}

% elif kind == "continued"
{# `own` is the age from which the part is continued, and then the level and the shape. #}
%   set up_to = "fmin(log_t, " ~ own[0] ~ ")"
%   set beyond = "fdim(log_t, " ~ own[0] ~ "), " ~ own[1] ~ ", " ~ own[2]
${opening("log_cumhaz")}
  return ${of(parts[0], "log_cumhaz", up_to)} + log_cumhaz_growth(${beyond});
}

${opening("log_hazard")}
  vector${n} before = ${of(parts[0], "log_hazard", up_to)};
  vector${n} after = ${of(parts[0], "log_cumhaz", up_to)} + log_continued_hazard(${beyond}) - log_t;
  return splice(log_t - ${own[0]}, fmin(fmax(before, -1e300), 1e300), fmin(fmax(after, -1e300), 1e300));
}

% elif kind == "mixture"
{# Each part is mixed with all those after it. `log_rest_i` is their weight together. #}
%   macro weights()
%     for weight in own
%       if loop.first
  ${local} log_rest_1 = log_inv_logit(-${weight});
%       else
  ${local} log_rest_${loop.index} = log_remainder(log_rest_${loop.index0}, log_inv_logit(${weight}));
%       endif
%     endfor
%   endmacro
%   macro finite_logpdf(part)
finite_logpdf(${of(part, "log_cumhaz")}, ${of(part, "log_hazard")})
{%- endmacro %}
%   macro odds(i)
${own[0] if i == 0 else "log_inv_logit(" ~ own[i] ~ ") - log_rest_" ~ (i + 1)}
{%- endmacro %}
${opening("log_cumhaz")}
${weights() if own | length > 1}  vector${n} rest = ${of(parts[-1], "log_cumhaz")};
%   for i in range(1, own | length) | reverse
  rest = mixed_log_cumhaz(${of(parts[i], "log_cumhaz")}, rest, ${odds(i)});
%   endfor
  return mixed_log_cumhaz(${of(parts[0], "log_cumhaz")}, rest, ${odds(0)});
}

${opening("log_hazard")}
${weights() if own | length > 1}  vector${n} rest = ${of(parts[-1], "log_cumhaz")};
  vector${n} of_rest = ${of(parts[-1], "log_hazard")};
%   for i in range(1, own | length) | reverse
  of_rest = mixed_log_hazard(${of(parts[i], "log_cumhaz")}, ${of(parts[i], "log_hazard")}, rest, of_rest, ${odds(i)});
  rest = mixed_log_cumhaz(${of(parts[i], "log_cumhaz")}, rest, ${odds(i)});
%   endfor
  return mixed_log_hazard(${of(parts[0], "log_cumhaz")}, ${of(parts[0], "log_hazard")}, rest, of_rest, ${odds(0)});
}

${opening("logpdf")}
${weights()}  vector${n} total = log_rest_${own | length} + ${finite_logpdf(parts[-1])};
%   for part in parts[:-1]
  total = log_sum_exp(total, log_inv_logit(${own[loop.index0]}) + ${finite_logpdf(part)});
%   endfor
  return total;
}

% elif kind == "competing"
%   for function in ["log_cumhaz", "log_hazard"]
${opening(function)}
  return ${parts | map("called", function) | log_sum};
}

%   endfor
${opening("logsf")}
  return ${parts | map("called", "logsf") | join(" + ")};
}

${opening("logpdf")}
  return ${key}_log_hazard(log_t, ${arguments}) + ${key}_logsf(log_t, ${arguments});
}

/** log of the chance that a failure at each time is of a mode in its set. */
vector ${key}_log_cause(vector log_t, vector sets, ${parameters}) {
%   for part in parts
  vector${n} of_${loop.index} = ${of(part, "log_hazard")};
%   endfor
  vector${n} of_set = of_1 + log_holds(sets, 1);
%   for part in parts[1:]
  of_set = log_sum_exp(of_set, of_${loop.index + 1} + log_holds(sets, ${2 ** loop.index}));
%   endfor
  return of_set - ${range(1, parts | length + 1) | map("wrapped", "of_{}") | log_sum};
}

/** The same for a failure between `from` times t and t: that chance, averaged over the density. */
vector ${key}_log_cause_between(vector log_t, vector from, vector sets, ${parameters}) {
%   set repeated = arguments.split(", ") | wrapped_if(types, "vector", "to_vector(rep_matrix({}, 166))") | join(", ")
  matrix[166, 2] rule = unit_interval_rule(166);
  vector[166 * rows(log_t)] at = to_vector(rep_matrix(log_t, 166)
      + log(rep_matrix(from, 166) + (1 - from) * inv_logit(col(rule, 1))'));
  // Over the interval's own probability, no term can overflow.
  vector${n} log_scale_of_row = log_t + log1m(from)
      - ${key}_log_interval(log_t + log(fmax(from, 1e-300)), log_t, ${arguments});
  vector[166 * rows(log_t)] log_mass =
      to_vector(rep_matrix(log_scale_of_row, 166) + rep_matrix(col(rule, 2)', rows(log_t)))
      + finite_logpdf(${key}_log_cumhaz(at, ${repeated}), ${key}_log_hazard(at, ${repeated}));
  vector[166 * rows(log_t)] log_share = ${key}_log_cause(at, to_vector(rep_matrix(sets, 166)), ${repeated});
  vector${n} of_set = to_matrix(exp(log_mass + log_share), rows(log_t), 166) * rep_vector(1, 166);
  vector${n} of_all = to_matrix(exp(log_mass), rows(log_t), 166) * rep_vector(1, 166);
  return log(of_set + 1e-300) - log(of_all + 1e-150);
}

% elif kind == "spline"
{# `own` is the shape, the scale, the roughness, the bends, the change beyond the data, the knots. #}
%   set knots = own[-spline.knots:]
%   set bends = own[3:-spline.knots - 1]
%   set last = knots[-1]
%   macro slopes()
%     for row in spline.waves
  ${local} slope_${loop.index0} = exp(${own[0]} + exp(${own[2]}) .* (${bends | weighted_sum(row)}));
%     endfor
  ${local} slope_${spline.waves | length} = slope_${spline.waves | length - 1} .* exp(${own[-spline.knots - 1]});
%   endmacro
%   macro change(j)
(slope_${j} - slope_${j - 1})
{%- endmacro %}
%   macro across(j)
${knots[j - 1:j + 2] | join(", ") if j <= bends | length else last ~ ", " ~ last ~ " + 0.35, " ~ last ~ " + 0.7"}
{%- endmacro %}
/**
 * The slope of log H in log t: the local Weibull shape. It is a B-spline, whose coefficients'
 * logs are that of the shape plus cosine waves, which are weaker the shorter they are.
 */
${opening("slope")}
${slopes()}  return fmax(slope_0
%   for j in range(1, bends | length + 2)
      + ${change(j)} .* smooth_step(log_t, ${across(j)})${", 1e-300);" if loop.last}
%   endfor
}

/** Its integral, which at the last knot meets the Weibull distribution of this shape and scale. */
${opening("log_cumhaz")}
${slopes()}  vector${n} total = exp(${own[0]}) .* (${last} - ${own[1]}) + slope_0 .* (log_t - ${last});
%   for j in range(1, bends | length + 1)
  total += ${change(j)} .* (smooth_step_area(log_t, ${across(j)})
      - (${last} - (${knots[j - 1:j + 2] | join(" + ")}) / 3));
%   endfor
  return total + ${change(bends | length + 1)} .* smooth_step_area(log_t, ${across(bends | length + 1)});
}

${opening("log_hazard")}
  return ${key}_log_cumhaz(log_t, ${arguments}) + log(${key}_slope(log_t, ${arguments})) - log_t;
}

${opening("logpdf")}
  vector${n} log_cumhaz = ${key}_log_cumhaz(log_t, ${arguments});
  return log_cumhaz + log(${key}_slope(log_t, ${arguments})) - log_t - exp(log_cumhaz);
}
% endif
