{# From a model's coordinates to its parameters on their link scales, by name.

   An exported program has it for one draw, in the data's own unit. `for_many` makes it a function
   of vectors for Python, in units of e^log_unit. #}
% set type = "vector[n]" if for_many else "real"
% set times = ".*" if for_many else "*"
% set zero = "rep_vector(0, n)" if for_many else "0"
% macro at(part, function, log_t, arguments, outer="{}")
{%- if for_many %}${outer.format(part.key ~ "_" ~ function ~ "(rep_vector(" ~ log_t ~ ", n), " ~ arguments | join(", ") ~ ")")}
{%- else %}${outer.format(part.key ~ "_" ~ function ~ "([" ~ log_t ~ "]', " ~ arguments | join(", ") ~ ")")}[1]
{%- endif %}
{%- endmacro %}
{# A term of sign * power * log_t, which changes the unit of a parameter. #}
% macro per(p, sign, log_t)
{%- if p.power is string %} ${"+" if sign > 0 else "-"} exp(${p.power}) * ${log_t}
{%- elif p.power %} ${"+" if sign * p.power > 0 else "-"} ${(p.power | abs | number ~ " * ") if p.power | abs != 1}${log_t}
{%- endif %}
{%- endmacro %}
% macro to_unit(p, sign=1)
${per(p, sign, "log_unit") if for_many}
{%- endmacro %}
% for part in parts if part.slopes
%   set slopes, rise = part.slopes, "rise" ~ part.suffix
%   set unshifted = part.parameters | map(attribute="coordinate") | map("unless", slopes[0].coordinate, zero) | list
%   if for_many
  vector[n] ${rise} = ${at(part, "log_base_cumhaz", "0", unshifted)} - ${at(part, "log_base_cumhaz", "-span", unshifted)};
%   else
  // Data fix the slope of log H over the span before t_ref far better than each term of it.
  real ${rise} = [1, -1] * ${part.key}_log_base_cumhaz([0, -span]', ${unshifted | join(", ")});
%   endif
  ${type} ${slopes[0].unit_free} = ${slopes[0].coordinate} - log(${rise} / span);
%   for p in slopes[1:]
  ${type} ${p.unit_free} = ${p.coordinate} + ${slopes[0].unit_free};
%   endfor
% endfor
% for group in weights
%   for logit in logits_of_weights(group | map(attribute="coordinate") | list)
  ${type} ${group[loop.index0].value} = ${logit};
%   endfor
% endfor
% for p in in_order if p.value != p.unit_free
%   if p.step == "fixed"
%     if for_many
  ${type} ${p.value} = ${p.coordinate}${to_unit(p)};
%     endif
%   elif p.step == "bounded"
  ${type} ${p.value} = log_within(${p.coordinate}, ${p.ends | join(", ")})${to_unit(p)};
%   elif p.step == "scale"
  ${type} ${p.value} = ${p.unit_free} ${times} exp(${p.minus_log_sharpness})${per(p, -1, "log_t_ref")};
%   elif p.step == "bend"
  ${type} ${p.value} = ${p.coordinate} ${times} exp(-log_sharpening(${parameters[2].value}, failures / ${p.rank ** 3}));
%   elif p.step == "plain" or (p.step == "multiplier" and p.rank)
  ${type} ${p.value} = ${p.unit_free}${per(p, -1, "log_t_ref")};
%   endif
% endfor
% for part in parts
% set multipliers, exponent, log_common = part.multipliers, part.exponent, "log_common" ~ part.suffix
% if multipliers
%   set first = multipliers[0]
%   set values = part.parameters | map(attribute="value") | map("unless", exponent.value if exponent, zero) | list
%   if multipliers | length == 1
  ${type} ${first.value} = ${first.coordinate} - ${at(part, "log_base_cumhaz", "log_t_ref", values | map("unless", first.value, zero))};
%   else
  ${type} ${first.value} = ${(zero ~ per(first, -1, "log_t_ref")) | replace("0 - ", "-")};
  // Both terms are scaled together, until their sum at t_ref is exp(${first.coordinate}).
  ${type} ${log_common} = ${first.coordinate} - ${at(part, "log_base_cumhaz", "log_t_ref", values)};
%     for p in multipliers
%       if p.range
  ${type} ${p.logit} = ${p.value} + ${log_common}${to_unit(p, -1)} - log(${p.width | number});
  ${p.value} = log_within(${p.logit}, ${p.ends | join(", ")})${to_unit(p)};
%       else
  ${p.value} += ${log_common};
%       endif
%     endfor
%   endif
% endif
% if exponent
  ${type} ${exponent.value} = ${exponent.coordinate} - ${at(part, "log_cumhaz", "log_t_ref", part.parameters | map(attribute="value") | map("unless", exponent.value, zero), "log_other_tail({})")};
% endif
% endfor
