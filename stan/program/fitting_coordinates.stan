{# From the coordinates w to the parameters, with the steps chosen by data so that CmdStan compiles
   a family once. named_transform.stan has the same steps for one model, by name. #}

% macro data()
  // Each parameter p has a coordinate w, as a rule the log of a unit-free form of p. With
  // w = centre + basis z, Stan works on uncorrelated z. A fixed parameter has a basis row of
  // zeros and its log in the centre.
  int<lower=0> N_free;
  vector[${K}] centre;
  matrix[${K}, N_free] basis;
% for part in parts if uses("N_slopes" ~ part.suffix)
  // The data determine the mean slope of log H over `span` far better than each term of that
  // slope. So z sets its log, and the log ratios of these parameters to the first.
  int<lower=0> N_slopes${part.suffix};
  array[N_slopes${part.suffix}] int slopes${part.suffix};
  real span${part.suffix};
% endfor
% if uses("N_bounded")
  // For these, w is the logit of p's place in the range of its prior.
  int<lower=0> N_bounded;
  array[N_bounded] int bounded;
% endif
  // p time^power is free of the unit. The power is a number, or another parameter.
  vector[${K}] time_power;
% if uses("N_powered")
  int<lower=0> N_powered;
  array[N_powered] int powered;
  array[N_powered] int power_from;
% endif
  // The log of (the unit of the times) / (the unit in which w states p).
  vector[${K}] unit_change;
% if uses("N_scales")
  // For a time scale, w is log(p / reference) times a shape (sign 1) or over a spread (sign -1).
  int<lower=0> N_scales;
  array[N_scales] int scales;
  array[N_scales] int sharpness_from;
  vector[N_scales] sharpness_sign;
% endif
% for part in parts if uses("N_multipliers" ~ part.suffix)
  // Parameters that multiply H, or its base. The first one's w is the log of that at the
  // reference time, and the others' are log ratios to the first.
  int<lower=0> N_multipliers${part.suffix};
  array[N_multipliers${part.suffix}] int multipliers${part.suffix};
% endfor
% if uses("N_squashed")
  // Multipliers whose priors have a range. They are mapped into it after that step.
  int<lower=0> N_squashed;
  array[N_squashed] int squashed;
% endif
% for part in parts if uses("exponent" ~ part.suffix)
  // If not 0, this parameter is the exponent of a CDF, and its w is log(-log F(reference)).
  int<lower=0> exponent${part.suffix};
% endfor
% if bends
  // For each bend, the information on it by which it is partly centred; 0 for none.
  vector[${bends | length}] information;
% endif
% if uses("wall_stiffness")
  // Bounds on w, with a quadratic penalty beyond them, keep an optimiser where the arithmetic is
  // sound. A stiffness of 0 removes them.
  real<lower=0> wall_stiffness;
  vector[${K}] wall_low;
  vector[${K}] wall_high;
% endif
{%- endmacro %}

% macro transform(low, high)
  vector[${K}] w = centre + basis * z;
% if uses("wall_stiffness")
  real overshoot = 0;
  if (wall_stiffness > 0) {
    overshoot = dot_self(fmax(w - wall_high, 0) + fmax(wall_low - w, 0));
    w = fmin(fmax(w, wall_low - 1), wall_high + 1);
  }
% endif
% if regression and regression.effects
  w[${regression.size + 1} : ${regression.size} + P] = whitening * segment(w, ${regression.size + 1}, P);
% endif
% if bends
  real log_narrowing = 0;
%   for j in bends
  real sharpening_${loop.index} = log_sharpening(w[3], information[${loop.index}]);
  w[${j}] *= exp(-sharpening_${loop.index});
  log_narrowing -= sharpening_${loop.index};
%   endfor
% endif
% for part in parts if uses("N_slopes" ~ part.suffix)
  if (N_slopes${part.suffix} > 0) {
    real log_rise = w[slopes${part.suffix}[1]];
    w[slopes${part.suffix}[1]] = 0;
    vector[2] ends = ${part.key}_log_base_cumhaz([0, -span${part.suffix}]', ${each("w", part.columns)});
    w[slopes${part.suffix}] = w[slopes${part.suffix}] + (log_rise - log((ends[1] - ends[2]) / span${part.suffix}));
  }
% endfor

  // The log parameters, in the unit of the times above.
  vector[${K}] log_p = w;
% if uses("N_bounded")
  for (j in bounded) {
    log_p[j] = log_within(w[j], ${low}, ${high});
  }
% endif
% for group in weights
  // A mixture's weights, from the log ratios of each to the last.
%   for logit in logits_of_weights(group | map("wrapped", "w[{}]") | list)
  log_p[${group[loop.index0]}] = ${logit};
%   endfor
% endfor
% if uses("N_scales")
  if (N_scales > 0) {
    log_p[scales] = w[scales] .* exp(-sharpness_sign .* log_p[sharpness_from]);
  }
% endif
  vector[${K}] power = time_power;
% if uses("N_powered")
  if (N_powered > 0) {
    power[powered] = exp(log_p[power_from]);
  }
% endif
  log_p += unit_change .* power;
% for part in parts if uses("N_multipliers" ~ part.suffix)
  // Like the shift of the slopes, those below depend only on the rest, so their Jacobian is 1.
  if (N_multipliers${part.suffix} > 0) {
%   set own = "multipliers" ~ part.suffix
    log_p[${own}[1]] ${"-= w[" ~ own ~ "[1]]" if is_structure or regression else "= 0"};
    real log_base = sum(${part.key}_log_base_cumhaz([log_reference - log_unit]', ${each("log_p", part.columns)}));
    log_p[${own}] = log_p[${own}] + (w[${own}[1]] - log_base);
  }
% endfor
% if uses("N_squashed")
  for (j in squashed) {
    w[j] = log_p[j] - log_unit * power[j] - log(${high} - ${low});
    log_p[j] = log_within(w[j], ${low}, ${high}) + log_unit * power[j];
  }
% endif
% for part in parts if uses("exponent" ~ part.suffix)
  if (exponent${part.suffix} > 0) {
    log_p[exponent${part.suffix}] = 0;
    vector[1] log_cumhaz = ${part.key}_log_cumhaz([log_reference - log_unit]', ${each("log_p", part.columns)});
    w[exponent${part.suffix}] -= sum(log_other_tail(log_cumhaz));
    log_p[exponent${part.suffix}] = w[exponent${part.suffix}];
  }
% endfor
  // The log parameters in the data's own unit, to which priors and results refer.
  vector[${K}] log_published = log_p - log_unit * power;
{%- endmacro %}
