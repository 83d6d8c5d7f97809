{# One parameter's prior in an exported program. `value` is the variable that it is on. #}
% from "priors.stan" import log_density, log_jacobian_of_range

% macro prior_of(p, parameters, value)
%   set term = log_density(p.prior.kind, value, p.prior_variable, p.prior.a | number, p.prior.b | number, p.width | number, "0")
%   if p.prior.kind == "normal"
  target += ${term};${" // default prior" if p.prior.is_default}
%   elif p.prior.kind == "real_normal"
%     set jacobian = " + log(cosh(" ~ value ~ "))" if p.link.name == "asinh" else (" + " ~ p.minus_log_sharpness) | replace("+ -", "- ") if p.step == "scale" else ""
  target += normal_lpdf(${p.link.stan_inverse.format(value)} | ${p.prior.a | number}, ${p.prior.b | number})${jacobian};${" // with its Jacobian" if jacobian}
%   else
  // ${p.name} ~ ${p.prior.kind | replace("positive_", "")}(${p.prior.a | number}, ${p.prior.b | number})${" T[0, ]" if p.prior.kind == "positive_normal"}, with its Jacobian
%     if p.is_capped
%       set low, high = p.ends
  target += ${term} + ${log_jacobian_of_range(p.prior_variable, high ~ (" - " ~ low if low != "0" else ""))};
%     elif p.prior.kind == "uniform"
  target += ${log_jacobian_of_range(p.prior_variable, "1")};
%     elif p.prior.kind in priors_with_range
  target += ${term} + ${log_jacobian_of_range(p.prior_variable, p.width | number)};
%     else
  target += ${term} + ${value}${(" + " ~ p.minus_log_sharpness) | replace("+ -", "- ") if p.step == "scale"};
%     endif
%   endif
%   if p.step == "bend"
  target += -log_sharpening(${parameters[2].value}, failures / ${p.rank ** 3}); // its Jacobian
%   endif
% endmacro
