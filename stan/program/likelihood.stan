{# What each kind of row adds to the log-likelihood, for the fitting and the exported program. #}

% macro row_log_lik(key, kind, log_times, arguments)
%   set functions = {"exact": "logpdf", "right": "logsf", "left": "logcdf", "interval": "log_interval"}
${key}_${functions[kind]}(${log_times}, ${arguments})
{%- endmacro %}
