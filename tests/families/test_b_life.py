"""A B-life in the place of a scale or a multiplier."""

import numpy as np
import pytest
from scipy import stats

import stanbath as sb
from stanbath.errors import quietly

DEVICES = sb.load_dataset("devices")


@pytest.mark.sweep
@pytest.mark.parametrize("key", sb.FAMILIES)
def test_it_is_the_quantile_of_every_family_that_it_names(key):
    family = sb.Model(key, fixed={"B2.5": 1.7}).family
    others = {name: 0.4 + 0.1 * j for j, name in enumerate(family.names)}
    assert len(family.names) == len(sb.FAMILIES[key].names)
    assert sb.distribution(family, others | {"B2.5": 1.7}).cdf(1.7) == pytest.approx(
        0.025, rel=1e-8
    )


@pytest.mark.parametrize("key", ["weibull", "gamma", "lai_mw"])
def test_fixing_it_at_its_estimate_leaves_the_maximum(key):
    with quietly():
        free = sb.Model(key).mle(DEVICES)
        held = sb.Model(key, fixed={"B10": free.distribution.ppf(0.1)}).mle(DEVICES)
    assert held.loglik == pytest.approx(free.loglik, abs=1e-5)
    assert held.n_params == free.n_params - 1


def test_a_prior_on_it_gives_the_posterior_of_a_grid():
    times, priors = np.array([4.0, 9, 11, 20]), {"B10": sb.Gamma(4, 1), "shape": sb.Gamma(6, 3)}
    posterior = sb.Model("weibull", priors).sample(times, seed=1)
    b10, shape = np.meshgrid(np.linspace(0.05, 20, 300), np.linspace(0.2, 7, 300))
    scale = b10 / (-np.log(0.9)) ** (1 / shape)
    weights = stats.weibull_min.pdf(times[:, None, None], shape, scale=scale).prod(axis=0)
    weights *= stats.gamma.pdf(b10, 4) * stats.gamma.pdf(shape, 6, scale=1 / 3)
    wanted = {"shape": np.average(shape, weights=weights), "B10": np.average(b10, weights=weights)}
    assert posterior.params.to_dict() == pytest.approx(wanted, rel=0.03)


def test_that_of_a_part_is_of_that_part_alone_and_is_saved(tmp_path):
    family = sb.competing(early="exponential", wear="weibull")
    with quietly():
        fit = sb.Model(family, fixed={"B20[wear]": 250, "shape[wear]": 6}).mle(DEVICES)
    fit.save(tmp_path / "run")
    opened = sb.load(tmp_path / "run")
    rate = opened.params["rate[early]"]
    assert opened.distribution.sf(250) == pytest.approx(0.8 * np.exp(-250 * rate))
    assert any("its weibull part alone" in note for note in opened.notes)


@pytest.mark.parametrize(
    ("family", "names", "message"),
    [
        ("spline", ["B10"], "no single scale or multiplier"),
        ("weibull", ["B10", "scale"], "B10 stands in place of scale"),
        ("weibull", ["B10", "B50"], "one B-life, not B10 and B50"),
        ("weibull", ["B100"], "between 0 and 100"),
        ("weibull", ["B10[wear]"], "a part that weibull does not have"),
        ("competing(a=weibull, b=weibull)", ["B10"], r"end it with \[a\] or \[b\]"),
    ],
)
def test_what_it_cannot_replace_is_refused(family, names, message):
    with pytest.raises(ValueError, match=message):
        sb.Model(family, fixed=dict.fromkeys(names, 1.0))
