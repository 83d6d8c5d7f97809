"""The catalogue's hazard shapes are exactly those that a scan of the parameters finds."""

import itertools

import numpy as np
import pytest
from family_points import distributions_of

import stanbath as sb

NAMES = {"": "constant", "+": "increasing", "-": "decreasing", "-+": "bathtub", "+-": "unimodal"}
# Two peaks, which need more extreme values than the scan tries; and the exponential, at Q = 1.
RARE = {"egie": [(25, 0.03, 0.4)], "generalized_gamma": [np.exp([0, 0, np.arcsinh(1)])]}


def shapes_at(key, log_params):
    """The shape of each hazard over the whole time axis, from the runs in which it moves."""
    log_times = np.sinh(np.linspace(-7.5, 7.5, 301))
    log_hazards = np.clip(
        distributions_of(key, log_params[:, None]).log_hazard(log_times), -1e9, 1e9
    )
    steps = np.diff(log_hazards)
    signs = np.where(np.abs(steps) > 1e-10 * (1 + np.abs(log_times[1:])), np.sign(steps), 0)
    runs = ("".join("-+"[int(s > 0)] for s, _ in itertools.groupby(r[r != 0])) for r in signs)
    return [NAMES.get(run, "other") for run in runs]


def scanned_points(key, size):
    """Random log parameters, among them exact ones and, where allowed, exact zeros."""
    parameters = sb.FAMILIES[key].parameters
    rng = np.random.default_rng(5)
    points = rng.uniform(-2.4, 2.4, (size, len(parameters)))
    if key.startswith("modi"):
        points[:, 1] = 0  # only alpha^beta matters, and a huge one is the Weibull limit
    points[rng.random(points.shape) < 0.1] = 0
    corners = [np.zeros(len(parameters))]
    for j, parameter in enumerate(parameters):
        if not parameter.can_be_zero or key == "mubd":  # its zero is tested apart
            continue
        points[j::8, j] = -np.inf
        corners.append(np.where(np.arange(len(parameters)) == j, -np.inf, 0))
    return np.vstack([points, corners, *np.log(RARE.get(key, []))])


@pytest.mark.sweep
@pytest.mark.parametrize("key", sb.FAMILIES)
def test_listed_shapes_are_those_that_occur(key):
    family = sb.FAMILIES[key]
    points = scanned_points(key, 100 if len(family.names) < 3 else 700)
    assert set(shapes_at(key, points)) == set(family.hazard_shapes)


@pytest.mark.parametrize("key", ["mubd", "twd", "modi_weibull"])
def test_no_bathtub_whatever_the_paper_says(key):
    assert "bathtub" not in sb.FAMILIES[key].hazard_shapes


def test_mubd_is_a_bathtub_only_where_it_degenerates_to_ubd():
    # There t h'/h runs from beta - 1 to alpha beta - 1. Any lambda > 0 makes h(0) = 0.
    alpha, beta = np.log([4, 0.5])
    points = np.array([[alpha, beta, -np.inf], [alpha, beta, np.log(1e-6)]])
    assert shapes_at("mubd", points) == ["bathtub", "other"]
