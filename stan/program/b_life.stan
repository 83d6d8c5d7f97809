{# A family that is stated by one of its B-lives. `at(level)` gives the arguments of the family
   itself, `base`, and `log_cumhaz_at(level)` its log H at the B-life. #}
% set local = "vector[rows(" ~ life ~ ")]" if is_vector else "real"
% if level is none
/**
 * The level of the replaced parameter at which log H is ${wanted} at the B-life. Bisection comes
 * near it, and Newton's steps then give it its digits and its gradient.
 */
${"vector" if is_vector else "real"} ${key}_level(${parameters}) {
  ${local} asinh_level = 0 * ${life};
  for (halving_step in 1 : 14) {
    ${local} shortfall = ${wanted} - ${log_cumhaz_at("sinh(asinh_level)")};
    asinh_level += fmin(2, 2 ^ (4 - halving_step)) * (2 * ceil(fmin(fmax(shortfall, 0), 1)) - 1);
  }
  ${local} life_level = sinh(asinh_level);
  for (newton_step in 1 : 3) {
    ${local} reached = ${log_cumhaz_at("life_level")};
    ${local} gained = ${log_cumhaz_at("(life_level + 1e-6)")} - reached;
    life_level += 1e-6 * (${wanted} - reached) ./ fmax(gained, 1e-14);
  }
  return life_level;
}

% endif
% for function in ["log_cumhaz", "log_hazard", "logpdf", "log_base_cumhaz"]
%   if loop.first
/** ${base}, with its parameters set so that log H is ${wanted} at the B-life. */
%   endif
vector ${key}_${function}(vector log_t, ${parameters}) {
%   if level is none and not (loop.last and are_multipliers)
  ${local} life_level = ${key}_level(${arguments});
  return ${base}_${function}(log_t, ${at("life_level")});
%   else
  return ${base}_${function}(log_t, ${at(level or "0")});
%   endif
}

% endfor
