{# The optimiser's program: a prelude for its basis and bounds, and then the lines of the readable
   one. `uses(name)` is false where that entry of the data is 0 and the program is for those data
   alone. The names of the data are released, and so stay as they are. #}
% if regression and regression.group
%   import "fitting_quadrature.stan" as quadrature with context
% endif
% set prior_codes, real_normal_code = priors.PRIOR_CODES, priors.REAL_NORMAL_CODE
% set predictors = covariates.stated if regression else []
data {
% if regression
  // The family's parameters, then the coefficients, then the sd of a random intercept.
  int<lower=1> K;
  int<lower=0> P;
  // Distinct settings of the covariates. Each column is divided by its sd, but not centred.
  int<lower=1> ${likelihood.naming.size};
%   if likelihood.ageing != "no"
  // If the rate of ageing changes, each setting is a period of a life, and N_periods is above 0.
  int<lower=0> N_periods, N_doublings;
  vector[N_periods] period_start;
  array[N_periods] int previous_period;
%   endif
%   for one in predictors
%     set name = covariates.name_of(one)
  int<lower=1> P_${name};
  int<lower=1> first_${name};
  matrix[${likelihood.naming.size}, P_${name}] ${likelihood.naming.matrix.format(name)};
  vector[P_${name}] mean_${name};
%   endfor
%   if predictors
  matrix[P, P] whitening; // takes the coordinates of uncorrelated columns to the coefficients
  real prior_constant;
  real t_first; // the first failure, before which a threshold must come
%   endif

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
%   if regression and kind.function
  array[N_${kind.name}] int ${likelihood.naming.row(kind)};
%     if likelihood.ageing != "no" and likelihood.naming.earlier_row(kind)
  array[N_${kind.name}] int ${likelihood.naming.earlier_row(kind)};
%     endif
%   endif
% endfor
% if regression and regression.group
${quadrature.data()}
% endif

  // Each parameter p has a coordinate w, as a rule the log of a unit-free form of p. With
  // w = centre + basis z, Stan works on uncorrelated z. A fixed parameter has a basis row of
  // zeros and its log in the centre.
  int<lower=0> N_free;
  vector[${K}] centre;
  matrix[${K}, N_free] basis;
% if uses("wall_stiffness")
  // Bounds on w, with a quadratic penalty beyond them, keep an optimiser where the arithmetic is
  // sound. A stiffness of 0 removes them.
  real<lower=0> wall_stiffness;
  vector[${K}] wall_low;
  vector[${K}] wall_high;
% endif
% if is_whole
  // The step from each w: {% for step, code in step_codes.items() %}${code} ${step}${", " if not loop.last}{% endfor %}
  array[${K}] int step_of, is_slope${", is_moved" if predictors};
% endif
  real span${", failures" if is_spline}; // any values give the same posterior

  // 0 none, {% for kind, code in prior_codes.items() %}${code} ${kind}${", " if not loop.last}{% endfor %}
% if reals
  // ${real_normal_code} normal, on a real parameter
% endif
  // The normal is on w, and the others on the parameter itself.
  int<lower=0, upper=1> use_priors;
  array[${K}] int<lower=0, upper=${real_normal_code if reals else prior_codes | length}> prior;
  vector[${K}] prior_a;
  vector[${K}] prior_b;
% if uses("prior_df")
  vector[${K}] prior_df; // above 0, it makes a normal prior Student's t
% endif
  // The range to which a prior, or for a threshold the first failure, confines p.
  array[${K}] int has_range;
  vector[${K}] range_low;
  vector[${K}] range_high;
% if uses("N_joint")
  // An earlier posterior, as a mixture of N_joint distributions on the K_joint free coordinates.
  int<lower=0> N_joint, K_joint;
  vector[N_joint] joint_log_height, joint_df;
  matrix[max(N_joint * K_joint, 1), ${K}] joint_whitening;
  vector[N_joint * K_joint] joint_centre;
%   if threshold
  real<lower=0, upper=1> joint_share; // of the threshold's earlier range, that these data leave
%   endif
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
transformed data {
  real log_t_ref = log_reference - log_unit;
}
parameters {
  vector[N_free] z;
}
${"transformed parameters" if is_whole else "model"} {
  vector[${K}] w = centre + basis * z;
% if uses("wall_stiffness")
  real overshoot = 0;
  if (wall_stiffness > 0) {
    overshoot = dot_self(fmax(w - wall_high, 0) + fmax(wall_low - w, 0));
    w = fmin(fmax(w, wall_low - 1), wall_high + 1);
  }
% endif
% if uses("N_joint")
  real joint_prior = 0;
  if (N_joint > 0) {
    vector[${K}] earlier_w = w;
%   if threshold
    if (joint_share < 1) {
      earlier_w[${threshold}] = logit_in_wider_range(w[${threshold}], joint_share);
      joint_prior = log_slope_in_wider_range(w[${threshold}], joint_share);
    }
%   endif
    joint_prior += log_joint_prior(earlier_w, ${priors.JOINT_DATA});
  }
% endif
% if predictors
  w[${regression.size + 1} : ${regression.size} + P] = whitening * segment(w, ${regression.size + 1}, P);
% endif
% for one in predictors
%   set name = covariates.name_of(one)
  vector[P_${name}] b_${name} = segment(w, first_${name}, P_${name});
% endfor

  // The log parameters, in the unit of the times above.
  vector[${K}] log_p = w;
% for line in transform
  ${line}
% endfor
  // The same in the data's own unit, to which priors and results refer.
  vector[${K}] log_published = log_p;
% for line in to_origin
  ${line}
% endfor
% if is_whole
}
model {
% endif
% for line in (covariates.lines() if regression else [])
  ${line}
% endfor
% if regression and regression.group and summed
${quadrature.integrated()}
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
    vector[N_position] gap = exp(${key}_logcdf(log_failure, ${values})) - position;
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
%     set numbers = ["prior_a[j]", "prior_b[j]", "prior_df[j]" * uses("prior_df"), "peak_rounding"]
      if (prior[j] == ${code}) {
        target += ${priors.log_density_by_df(kind, "log_published[j]", "w[j]", *numbers)};
      }
%   endfor
    }
%   for j, link in reals
%     set value = link.stan_inverse.format("log_published[%d]" % j)
%     set numbers = ["prior_a[%d]" % j, "prior_b[%d]" % j, ("prior_df[%d]" % j) * uses("prior_df")]
    if (prior[${j}] == ${real_normal_code}) {
      target += ${priors.log_density_by_df("normal", "", value, *numbers)};
    }
%   endfor
%   if predictors
    target += prior_constant;
%   endif
%   if uses("N_joint")
    target += joint_prior;
%   endif
  }
% endif
% if uses("use_jacobian")
  if (use_jacobian > 0) {
%   for line in jacobians
    ${line}
%   endfor
    for (j in 1 : ${K}) {
      if (prior[j] == ${prior_codes["beta"]} || (prior[j] > ${prior_codes["normal"]} && has_range[j])) {
        target += ${priors.log_jacobian_of_range("w[j]", "range_high[j] - range_low[j]")};
      } else if (prior[j] > ${prior_codes["normal"]}${" && prior[j] < " ~ real_normal_code if reals}) {
        target += log_published[j];
      }
    }
%   for j, link in reals if link.name == "asinh"
    if (prior[${j}] == ${real_normal_code}) {
      target += ${priors.log_jacobian_of_real(link, "log_published[%d]" % j)};
    }
%   endfor
  }
% endif
% if uses("tilt")

  if (tilt == 1) {
    target += tilt_power * log_published[tilt_index];
  } else if (tilt == 2) {
    target += tilt_power * sum(${key}_logsf([tilt_log_t]', ${values}));
  } else if (tilt == 3) {
    target += tilt_power * (sum(${key}_log_hazard([tilt_log_t]', ${values})) - log_unit);
  }
% endif
}
% if is_whole
generated quantities {
%   for name, link in published
  real ${name} = ${link.stan_inverse.format("log_published[" ~ loop.index ~ "]")};
%   endfor
}
% endif
