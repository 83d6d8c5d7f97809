{# The optimiser's program. `uses(name)` is false where that entry of the data is 0 and the
   program is for those data alone. The names of the data are released, and so stay as they are. #}
% import "fitting_coordinates.stan" as coordinates with context
% if regression
%   import "fitting_regression.stan" as covariates with context
% endif
% set prior_codes, real_normal_code = priors.PRIOR_CODES, priors.REAL_NORMAL_CODE
% set log_p = each("log_p")
% set is_beta = "prior[j] == " ~ prior_codes["beta"]
% set low = "(" ~ is_beta ~ " ? 0 : prior_a[j])" if uses("beta") else "prior_a[j]"
% set high = "(" ~ is_beta ~ " ? 1 : prior_b[j])" if uses("beta") else "prior_b[j]"
% if thresholds
%   set low, high = "range_low[j]", "range_high[j]"
% endif
data {
% if regression
${covariates.sizes()}

% endif
  // The likelihood's terms and their counts, or for large data, quadrature nodes and their weights.
  // Times are log(time / unit). The unit is the reference time, or that of the data for a family
  // without a scale. Right truncation is a left- or interval-censored term with a negative count.
  real log_reference;
  real log_unit;
% for kind in kinds
  // ${kind.meaning}
  int<lower=0> N_${kind.name};
  vector[N_${kind.name}] ${likelihood.naming.columns(kind) | join(", ")};
% endfor

${coordinates.data()}
% if regression

${covariates.data()}
% endif

  // 0 none, {% for kind, code in prior_codes.items() %}${code} ${kind}${", " if not loop.last}{% endfor %}
% if reals
  // ${real_normal_code} normal, on a real parameter
% endif
  // The normal is on w, and the others on the parameter itself.
  int<lower=0, upper=1> use_priors;
  array[${K}] int<lower=0, upper=${real_normal_code if reals else prior_codes | length}> prior;
  vector[${K}] prior_a;
  vector[${K}] prior_b;
% if thresholds
  // The range of each prior, which for a threshold ends at the first failure.
  vector[${K}] range_low;
  vector[${K}] range_high;
% endif
  real<lower=0> peak_rounding;
  // 1 for the density of w, as sampling needs; 0 for the density as the priors are stated.
  int<lower=0, upper=1> use_jacobian;
% if uses("tilt")
  // For Tierney-Kadane the posterior is multiplied by a power of: 0 nothing, 1 parameter
  // tilt_index, 2 survival, 3 hazard.
  int<lower=0, upper=3> tilt;
  int<lower=0> tilt_index;
  real tilt_log_t;
  real tilt_power;
% endif
}
parameters {
  vector[N_free] z;
}
${"transformed parameters" if has_outputs else "model"} {
${coordinates.transform(low, high)}
% if regression and regression.effects
${covariates.to_origin()}
% endif
% if has_outputs
}
model {
% endif
% if regression
${covariates.predictors(regression.effects)}
% endif
% if regression and regression.group and summed
${covariates.integrated()}
% else
%   for kind in summed
  if (N_${kind.name} > 0) {
    ${likelihood.total(kind)}
%     if kind == exact and not regression
    target += -sum(exact_count) * log_unit;
%     endif
  }
%   endfor
% endif
% if not regression
% if uses("N_position")
  if (N_position > 0) {
    // This factor gives the distance about the curvature of a log-likelihood.
    vector[N_position] gap = exp(${key}_logcdf(log_failure, ${log_p})) - position;
    target += -${distance_factor} * dot_product(position_count, square(gap));
  }
% endif
% endif
% if uses("wall_stiffness")
  if (wall_stiffness > 0) {
    target += -wall_stiffness * overshoot;
  }
% endif
% if uses("use_priors")

  if (use_priors > 0) {
    for (j in 1 : ${K}) {
%   for kind, code in prior_codes.items() if uses(kind)
%     set numbers = ["prior_a[j]", "prior_b[j]", "peak_rounding"]
      if (prior[j] == ${code}) {
        target += ${priors.log_density(kind, "log_published[j]", "w[j]", *numbers)};
      }
%   endfor
    }
%   for j, link in reals
    if (prior[${j}] == ${real_normal_code}) {
      target += ${priors.log_real_normal(link, "log_published[%d]" % j, "prior_a[%d]" % j, "prior_b[%d]" % j)};
    }
%   endfor
%   if regression and regression.effects
    target += prior_constant;
%   endif
  }
% endif
% if uses("use_jacobian")
  if (use_jacobian > 0) {
%   if thresholds and regression and regression.moves_threshold
    if (prior[${thresholds[0]}] > ${prior_codes["normal"]}) {
      target += log_stretch;
    }
%   endif
%   if bends
    target += log_narrowing;
%   endif
    for (j in 1 : ${K}) {
      if (${has_range}) {
        target += ${priors.log_jacobian_of_range("w[j]", high ~ " - " ~ low)};
      } else if (prior[j] > ${prior_codes["normal"]}${" && prior[j] < " ~ real_normal_code if reals}) {
        target += log_published[j];
      }
    }
%   for j, link in reals if link.name == "asinh"
    if (prior[${j}] == ${real_normal_code}) {
      target += ${priors.log_jacobian_of_real(link, "log_published[%d]" % j)};
    }
%   endfor
%   if uses("N_scales")
    for (i in 1 : N_scales) {
      if (prior[scales[i]] > ${prior_codes["normal"]}) {
        target += -sharpness_sign[i] * log_p[sharpness_from[i]];
      }
    }
%   endif
  }
% endif
% if uses("tilt")

  if (tilt == 1) {
    target += tilt_power * log_published[tilt_index];
  } else if (tilt == 2) {
    target += tilt_power * sum(${key}_logsf([tilt_log_t]', ${log_p}));
  } else if (tilt == 3) {
    target += tilt_power * (sum(${key}_log_hazard([tilt_log_t]', ${log_p})) - log_unit);
  }
% endif
}
% if has_outputs
generated quantities {
%   for name, link in published
  real ${name} = ${link.stan_inverse.format("log_published[" ~ loop.index ~ "]")};
%   endfor
}
% endif
