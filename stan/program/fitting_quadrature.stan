{# How the fitting program integrates a random intercept out. #}
% set r = regression
% set used = summed | map(attribute="name") | list

% macro by_group(kind, values)
weighted_sums_by_group(${values}, ${kind.name}_weight, ${kind.name}_order, ${kind.name}_starts)
{%- endmacro %}

% macro data()
  int<lower=1> N_groups;
  // Gauss-Hermite nodes, and their log weights over the normal density there.
  int<lower=1> N_nodes;
  int<lower=1> N_passes;
  vector[N_nodes] node;
  vector[N_nodes] log_node_weight;
%   for kind in used
  array[N_${kind}] int ${kind}_group;
  // The rows in the order of their groups, their signed counts, and where each group starts.
  array[N_${kind}] int ${kind}_order;
  vector[N_${kind}] ${kind}_weight;
  array[N_groups + 1] int ${kind}_starts;
%   endfor
{%- endmacro %}

% macro by_passes()
  // Each group's intercept is integrated out. A pass moves its nodes to the mean and the spread
  // that the pass before found (Naylor and Smith, 1982), and the last one gives the integral.
  vector[N_groups] middle = rep_vector(0, N_groups);
  vector[N_groups] spread = rep_vector(sd_of_groups, N_groups);
  for (pass in 1 : N_passes) {
    matrix[N_groups, N_nodes] log_mass;
    vector[N_groups] log_total = rep_vector(-1e300, N_groups);
    for (q in 1 : N_nodes) {
      vector[N_groups] u = middle + spread * node[q];
      vector[N_groups] here = log_node_weight[q] - square(u / sd_of_groups) / 2;
%   for kind in summed
      if (N_${kind.name} > 0) {
        here += ${by_group(kind, likelihood.terms(kind))};
      }
%   endfor
      log_mass[ : , q] = here;
      log_total = log_sum_exp(log_total, here);
    }
    if (pass == N_passes) {
      target += sum(log_total + log(spread / sd_of_groups));
    } else {
      matrix[N_groups, N_nodes] share = exp(log_mass - rep_matrix(log_total, N_nodes));
      vector[N_groups] shift = share * node;
      middle += spread .* shift;
      // The floor lets the next nodes cover the gap around a lone heavy one.
      spread = spread .* sqrt(share * square(node) - square(shift) + 0.04);
    }
  }
{%- endmacro %}

% macro by_totals()
  // The intercept multiplies the hazard by e^v, so a group enters only by its number of failures
  // and its total hazard. Its nodes are centred on the mode of v, which Wright's omega gives.
  real variance = square(sd_of_groups${" * exp(log_published[1])" if r.group == "aft"});
%   if r.group == "ph"
  vector[N_groups] u = rep_vector(0, N_groups);
%   endif
  vector[N_groups] events = rep_vector(0, N_groups);
  vector[N_groups] total = rep_vector(0, N_groups);
%   set at_zero = likelihood if r.group == "ph" else unshifted
%   for kind in summed if kind.function in ["logpdf", "logsf"]
  if (N_${kind.name} > 0) {
    total += ${by_group(kind, "exp(" ~ at_zero.call(kind, "log_cumhaz") ~ ")")};
%     if kind == exact
    // A loop over data alone would take stanli much memory, and sums of counts are exact.
    vector[N_exact + 1] so_far = append_row(0, cumulative_sum(exact_weight));
    events += so_far[exact_starts[2 : N_groups + 1]] - so_far[exact_starts[1 : N_groups]];
    target += dot_product(exact_count, ${at_zero.call(kind, "log_hazard")}${at_zero.log_pace()});
%     endif
  }
%   endfor
  total = abs(total) + 1e-300; // a late entry may round it below 0
  vector[N_groups] rough = log1p_exp(log(total * variance) + variance * events);
  vector[N_groups] v = variance * events - rough .* (1 - log1p(rough) ./ (2 + rough));
  for (newton_step in 1 : 2) {
    vector[N_groups] expected = total .* exp(v);
    v += (variance * (events - expected) - v) ./ (variance * expected + 1);
  }
  vector[N_groups] at_mode = total .* exp(v);
  vector[N_groups] width = inv_sqrt(at_mode + 1 / variance + 1e-3);
  matrix[N_groups, N_nodes] away = width * node';
  matrix[N_groups, N_nodes] fall = (width .* (events - v / variance)) * node'
    - rep_matrix(at_mode, N_nodes) .* expm1(away) - square(away) / (2 * variance);
  target += sum(events .* v - at_mode - square(v) / (2 * variance)
                + log(width .* (exp(fall) * exp(log_node_weight))) - log(variance) / 2);
{%- endmacro %}

% macro integrated()
  real sd_of_groups = exp(log_published[K]);
%   if not r.group_multiplies_hazard or "cause" in used or "cause_between" in used
${by_passes()}
%   elif uses("N_left") or uses("N_interval")
  if (${(["N_left"] * uses("N_left") + ["N_interval"] * uses("N_interval")) | join(" + ")} > 0) {
${by_passes() | indent(2, true)}
  } else {
${by_totals() | indent(2, true)}
  }
%   else
${by_totals()}
%   endif
{%- endmacro %}
