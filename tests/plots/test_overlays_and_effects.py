"""Curves past the data, overlays, and answers against a covariate, checked against scipy."""

import numpy as np
import pytest
from scipy import stats

import stanbath as sb

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
RNG = np.random.default_rng(1)
ARM, AGE = np.repeat(["a", "b"], 150), RNG.uniform(20, 80, 300)
LIVES = RNG.lognormal(1 + 0.9 * (ARM == "b") - 0.01 * (AGE - 50), 0.9)
TRIAL = sb.LifeData(
    np.minimum(LIVES, 7), LIVES < 7, covariates={"arm": ARM, "age": AGE}, unit="years"
)
ONE, BY_ARM = (sb.Model("lognormal", aft=formula).mle(TRIAL) for formula in (None, "arm"))
FULL = sb.Model("lognormal", aft="arm + age").mle(TRIAL)
HEIGHTS = {
    "survival": lambda d, t: d.sf(t),
    "cdf": lambda d, t: d.cdf(t),
    "density": lambda d, t: d.pdf(t),
    "hazard": lambda d, t: d.pdf(t) / d.sf(t),
    "cumulative_hazard": lambda d, t: -d.logsf(t),
    "weibull": lambda d, t: np.log(-d.logsf(t)),
}


def in_scipy(fit, shift=0.0):
    return stats.lognorm(fit.params["sigma"], scale=fit.params["scale"] * np.exp(shift))


def curve(ax, label):
    [line] = [line for line in ax.lines if line.get_label() == label]
    return line.get_xydata().T


def shaded(ax, label="beyond the data"):
    [patch] = [patch for patch in ax.patches if patch.get_label() == label]
    x = patch.get_patch_transform().transform(patch.get_path().vertices)[:, 0]
    return pytest.approx((x.min(), x.max()))


@pytest.mark.parametrize("kind", HEIGHTS)
def test_a_curve_and_its_band_run_past_the_data_into_a_shaded_part(kind):
    ax = ONE.plot(kind, until=20)
    times, heights = curve(ax, "lognormal")
    assert (times[-1], ax.get_xlim()[1], shaded(ax)) == (20, 20, (7, 20))
    assert heights == pytest.approx(HEIGHTS[kind](in_scipy(ONE), times), rel=1e-6)
    assert ax.get_ylim()[0] <= heights[-1] <= ax.get_ylim()[1]
    [band] = [one for one in ax.collections if "band" in one.get_label()]
    assert band.get_paths()[0].vertices[:, 0].max() == 20


def test_a_regression_runs_past_its_own_data_and_not_past_stretched_times():
    for ax in (
        BY_ARM.plot(until=20),
        BY_ARM.at(arm="b").plot(until=20),
        BY_ARM.at(arm=["a", "b"]).plot("hazard", until=20),
    ):
        assert shaded(ax) == (7, 20)
        assert max(line.get_xdata()[-1] for line in ax.lines if len(line.get_xdata())) == 20


def test_past_a_cutoff_the_curve_is_no_longer_conditional():
    fit = sb.Model("lognormal").mle(sb.LifeData(LIVES[LIVES < 7], cutoff=7))
    times, heights = curve(fit.plot(until=20), "lognormal")
    assert heights == pytest.approx(in_scipy(fit).sf(times))


@pytest.mark.parametrize("until", [0, -1, np.inf, "20", True])
def test_an_impossible_end_is_refused(until):
    with pytest.raises(ValueError, match="until must be a finite age"):
        ONE.plot(until=until)


@pytest.mark.parametrize("kind", HEIGHTS)
def test_results_of_different_data_are_overlaid(kind):
    other = sb.Model("lognormal").mle(sb.LifeData(LIVES[:40] / 2, unit="yr"))
    ax = sb.plot({"trial": ONE, "pilot": other}, kind)
    for label, fit in (("trial", ONE), ("pilot", other)):
        times, heights = curve(ax, label)
        assert heights == pytest.approx(HEIGHTS[kind](in_scipy(fit), times), rel=1e-6)
    if kind == "survival":
        assert ax.lines[2].get_ydata()[-1] == pytest.approx(np.mean(LIVES >= 7))


def test_two_results_at_one_setting_each_keep_their_curve():
    ax = sb.plot([BY_ARM.at(arm="b"), sb.Model("weibull", aft="arm").mle(TRIAL).at(arm="b"), ONE])
    times, heights = curve(ax, "lognormal, arm = b")
    assert heights == pytest.approx(in_scipy(BY_ARM, BY_ARM.params["arm[T.b]"]).sf(times))
    assert np.abs(curve(ax, "weibull, arm = b")[1] - heights).max() > 0.005


def test_what_cannot_share_axes_is_refused():
    other = sb.LifeData(LIVES, covariates={"arm": ARM}, unit="days")
    with pytest.raises(ValueError, match="years and in days"):
        sb.plot([ONE, sb.Model("lognormal").mle(other)])
    with pytest.raises(sb.FitError, match=r"at\(...\)"):
        sb.plot([BY_ARM, sb.Model("lognormal", aft="arm").mle(other)])


def test_models_with_different_covariates_are_drawn_by_the_first_ones_groups():
    ax = sb.plot({"arm": BY_ARM, "full": FULL, "none": ONE})
    _, by_arm, full, none = (line.get_xydata().T for line in ax.lines[:4])
    shifts = FULL.params["age"] * AGE[ARM == "a"]
    assert by_arm[1] == pytest.approx(in_scipy(BY_ARM).sf(by_arm[0]))
    assert full[1] == pytest.approx(in_scipy(FULL, shifts).sf(full[0][:, None]).mean(1), abs=0.005)
    assert none[1] == pytest.approx(in_scipy(ONE).sf(none[0]))


def test_a_hazard_axis_follows_the_data_and_not_the_fall_to_zero_before_them():
    ax = BY_ARM.at(arm=["a", "b"]).plot("hazard")
    peak = curve(ax, "arm = a")[1].max()
    assert ax.get_yscale() == "linear"
    assert peak < ax.get_ylim()[1] < 1.5 * peak
    low, high = BY_ARM.at(arm=["a", "b"]).plot("hazard", log_hazard=True).get_ylim()
    assert curve(ax, "arm = b")[1].min() < 1e-4 < 1e-3 < low < high < 3 * peak


def test_an_answer_against_a_number_holds_the_others_and_has_a_curve_for_each_level():
    ax = FULL.plot("effect", covariate="age", by="arm", of=lambda d: d.sf(5))
    for arm, shift in (("a", 0), ("b", FULL.params["arm[T.b]"])):
        ages, heights = curve(ax, f"arm = {arm}")
        assert (ages[0], ages[-1]) == (AGE.min(), AGE.max())
        assert heights == pytest.approx(in_scipy(FULL, shift + FULL.params["age"] * ages).sf(5))


def test_an_answer_against_a_factor_has_the_intervals_of_at():
    ax = FULL.plot("effect", covariate="arm", at={"age": 30})
    wanted = FULL.at(arm=["a", "b"], age=30).b_life(10)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["a", "b"]
    assert ax.lines[0].get_ydata() == pytest.approx(wanted["estimate"].to_numpy())
    drawn = np.array(ax.collections[0].get_segments())[..., 1]
    assert drawn == pytest.approx(wanted[["lower", "upper"]].to_numpy())
    assert f"age = {np.sort(AGE)[149]:.15g}" in FULL.plot("effect").get_title("left")
    with pytest.raises(ValueError, match="covariate to hold 'arm'"):
        FULL.plot("effect", covariate="arm", at={"arm": "a"})


@pytest.mark.parametrize("method", ["map", "laplace"])
def test_a_splines_summary_leads_with_its_coefficients(method):
    result = getattr(sb.Model("spline", ph="arm"), method)(TRIAL)
    table = result.summary().split("\n\n")[1].splitlines()
    assert [line.split()[0] for line in table[1:]] == [
        "arm[T.b]",
        "shape",
        "scale",
        "roughness",
        "beyond",
    ]
    assert "knot[9]" in result.params
