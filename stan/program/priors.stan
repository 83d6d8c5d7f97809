{# The terms of each prior, for the fitting and the exported program.

   `log_p` is the log of a positive parameter in the data's own unit. `w` is its coordinate: for a
   prior with a range, the logit of its place there. `a` and `b` are the prior's two numbers. #}

% macro log_density(kind, log_p, w, a, b, width, rounding)
{%- if kind == "normal" %}normal_lpdf(${w} | ${a}, ${b})
{%- elif kind == "gamma" %}log_gamma_prior(${log_p}, ${a}, ${b})
{%- elif kind == "lognormal" %}log_lognormal_prior(${log_p}, ${a}, ${b})
{%- elif kind == "uniform" %}-log(${width})
{%- elif kind == "triangular" %}log_triangular_prior(${w}, ${width}, ${rounding})
{%- elif kind == "positive_normal" %}log_positive_normal_prior(${log_p}, ${a}, ${b})
{%- elif kind == "beta" %}log_beta_prior(${w}, ${a}, ${b})
{%- endif %}
{%- endmacro %}

% macro log_jacobian_of_range(w, width)
${"log(" ~ width ~ ") + " if width != "1"}log_inv_logit(${w}) + log_inv_logit(-${w})
{%- endmacro %}
