"""A search always returns. Each test has its own process, since the fault is a hang."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import stanbath as sb

ENDLESS = Path(__file__).parents[1] / "reference" / "endless_search.csv"


def printed_by(script):
    # The timeout only turns a hang into a failure.
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=900
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def frechet_maximum(data):
    def loss(logs):
        distribution = stats.invweibull(np.exp(logs[0]), scale=np.exp(logs[1]))
        return -data.count @ np.where(
            data.is_exact, distribution.logpdf(data.lower), distribution.logsf(data.lower)
        )

    return -optimize.minimize(loss, [0, 5], method="Nelder-Mead").fun


def test_the_sample_on_which_the_line_search_never_ends(engine):
    loglik, status = printed_by(
        "import stanbath as sb\n"
        f"fit = sb.Model('emwe', engine={engine!r}).mle(sb.read_data({str(ENDLESS)!r}))\n"
        "print(fit.loglik, fit.status)"
    )
    # The supremum is the family's Frechet limit.
    assert float(loglik) == pytest.approx(frechet_maximum(sb.read_data(ENDLESS)), abs=1e-3)
    assert status == "boundary"


@pytest.mark.slow
def test_the_report_on_that_sample_ends_and_agrees_with_the_data():
    ranked, share = printed_by(
        "import stanbath as sb\n"
        f"data = sb.read_data({str(ENDLESS)!r})\n"
        "report = sb.report(data, seed=1)\n"
        "print(len(report.comparison.fits), end=' ')\n"
        "print(1 - report.posterior.survival(data.lower[-1])['estimate'].iloc[0])"
    )
    assert int(ranked) == len(sb.FAMILIES)
    assert float(share) == pytest.approx(25 / 100, abs=0.02)


@pytest.mark.slow
def test_a_users_family_that_traps_the_optimiser(engine):
    """Beyond a shape of e^3 this Weibull never returns, and its maximum lies there."""
    first, last, log_shape, again = printed_by(f"""
import numpy as np, stanbath as sb
from stanbath.engines.choice import choose_engine
from stanbath.optimize.prepared import PreparedData
from stanbath.specification.statement import build_problem
code = '''
vector trap_log_cumhaz(vector log_t, real log_shape, real log_scale) {{
  int turns = 1;
  while (log_shape > 3 && turns > 0) {{
    turns = 3 - turns;
    if (turns == rows(log_t) - 100) {{
      print("C++ compilers remove a loop that can have no effect.");
    }}
  }}
  return exp(log_shape) * (log_t - log_scale) + 0 * turns;
}}
vector trap_log_hazard(vector log_t, real log_shape, real log_scale) {{
  return log_shape - log_t + trap_log_cumhaz(log_t, log_shape, log_scale);
}}'''
family = sb.Family("trap", ["shape", sb.Parameter("scale", time_power=-1)], stan_code=code)
data = sb.LifeData([99.8, 99.9, 100, 100.1, 100.2])
problem = build_problem(sb.Model(family), data, PreparedData(data).rows(sb.Model(family), 0), False)
start = np.array([-3.0, 2.0])
[(end, value)] = problem.on(choose_engine({engine!r})).optimise([start])
again = sb.Model("weibull").mle(data)
print(problem.local.gradient(start)[0], value, end[0], again.params["shape"])
""")
    assert float(first) <= float(last)
    assert float(log_shape) <= 3
    assert float(again) == pytest.approx(789.77, abs=0.01)
