"""The optimiser's program gives one density: whole, cut down for given data, and as released."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import stanli
from regression_samples import STEPS, every_kind

import stanbath as sb
from stanbath.specification.binding import bound_to
from stanbath.specification.released_data import released_data
from stanbath.specification.statement import build_problem, rows_of

# What `stan_code()` gave at commit b338465, for each of these cases. It is never regenerated.
RELEASED = Path(__file__).with_name("fitting_programs_of_0_2_0.zip")
RANGES = {"alpha": sb.Uniform(0, 3), "beta": sb.Triangular(0.001, 2)}
CASES = {
    "slopes": ("emw", {}),
    "fixed power": ("emw", {"fixed": {"nu": 0.8}, "priors": {"beta": sb.Uniform(0, 2)}}),
    "two multipliers": ("additive_weibull", {"priors": RANGES}),
    "one left": ("generalized_linear_failure_rate", {"fixed": {"alpha": 0}}),
    "scale": ("emwe", {"priors": {"alpha": sb.Gamma(2, 1)}}),
    "spread": ("cure(lognormal)", {"priors": {"scale": sb.LogNormal(1, 2)}}),
    "weights": ("mixture(weibull, exponential, lai_mw)", {}),
    "bends": ("spline", {"aft": "x"}),
    "moves": ("weibull", {"aft": "x", "ph": "kind", "varying": {"shape": "x"}}),
    "held at x = 0": ("lai_mw", {"ph": "x", "fixed": {"beta": 0.1}, "varying": {"beta": "kind"}}),
    "threshold": ("threshold(weibull)", {"aft": "x", "priors": {"threshold": sb.Gamma(2, 3)}}),
    "steps": ("threshold(weibull)", {"aft": "log(volts)", "steps": STEPS}),
    "sd": ("gompertz", {"ph": "x + (1 | batch)", "priors": {"sd(batch)": sb.Uniform(0, 2)}}),
}


@pytest.mark.parametrize("case", CASES)
def test_every_form_of_the_program_has_the_same_density(case):
    family, stated = CASES[case]
    # Without late entry or cutoffs, the whole program also has kinds of term with no rows.
    data = every_kind(24, cutoffs=False)
    data = sb.LifeData(data.lower + 0.3, ~data.is_right, covariates=data.covariates)
    model = bound_to(sb.Model(family, **stated), data)
    rows = rows_of(model, data, 1)
    likelihood = build_problem(model, data, rows, False)
    posterior = replace(build_problem(model, data, rows, True, use_jacobian=1), for_draws=True)
    with zipfile.ZipFile(RELEASED) as archive:
        programs = model.stan_code(), archive.read(f"{case}.stan").decode()
    for problem in (likelihood, posterior):
        size = problem.coordinates.size
        points = np.random.default_rng(1).normal(0, 0.3, (3, size))
        wanted = problem.values(points)
        assert np.isfinite(wanted).all()
        given = released_data(problem) | problem.stan_data(np.zeros(size), np.eye(size))
        given = {name: np.asarray(value).tolist() for name, value in given.items()}
        for code in programs:
            program = stanli.Model(stan_code=code, data=given)
            found = [program.log_prob_grad(point)[0] for point in points]
            assert found == pytest.approx(wanted, rel=1e-9)
