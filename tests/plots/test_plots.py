"""What the plots draw, checked against hand calculations and scipy."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import stanbath as sb

pytestmark = pytest.mark.filterwarnings("ignore::stanbath.FitWarning", "error::RuntimeWarning")
OVER_DATA = ["survival", "cdf", "density", "hazard", "cumulative_hazard", "ttt", "weibull"]
TIMES = np.array([2.0, 5, 9, 14, 30])
DATA = {
    "censored": sb.LifeData([3, 5, 8, 9, 12, 14, 20], [1, 1, 0, 1, 1, 0, 1]),
    "truncated": sb.LifeData([62, 70, 75, 81, 84, 90], entry=[60, 60, 65, 60, 72, 61]),
    "grouped": sb.LifeData.grouped([10, 20, 40], [7, 2, 3], survivors=8),
    "mixed": sb.LifeData.intervals([0, 6, 2, 9, 12], [4, 6, 7, 9, np.inf], entry=[3, 0, 0, 0, 1]),
    "one failure": sb.LifeData([8e9, 9e9, 11e9, 15e9], [0, 1, 0, 0]),
    "cluster": sb.LifeData([99.8, 99.9, 100, 100.1, 100.2]),
}


def axes(*shape):
    return Figure().subplots(*shape)


def model(family="weibull"):
    return sb.Model(family, engine="embedded")


def curve(ax, label):
    (line,) = [line for line in ax.lines if line.get_label() == label]
    return line.get_xydata().T


def weibull_of(fit):
    return stats.weibull_min(fit.params["shape"], scale=fit.params["scale"])


@pytest.fixture(scope="module")
def fit():
    return model().mle(TIMES)


@pytest.fixture(scope="module")
def posterior():
    return model().sample(DATA["censored"], seed=1, chains=2, draws=200, warmup=200)


@pytest.mark.parametrize("name", DATA)
def test_every_kind_shows_the_fit_for_every_kind_of_data(name):
    fit = model().mle(DATA[name])
    for kind in [*OVER_DATA, "pp", "qq"]:
        ax = axes()
        assert fit.plot(kind, ax) is ax
        x, y = curve(ax, "weibull")
        (left, right), (bottom, top) = ax.get_xlim(), ax.get_ylim()
        assert np.mean((left <= x) & (x <= right) & (bottom <= y) & (y <= top)) > 0.3, kind


def test_curves_are_those_of_the_fit(fit):
    distribution = weibull_of(fit)
    expected = {
        "survival": distribution.sf,
        "cdf": distribution.cdf,
        "density": distribution.pdf,
        "hazard": lambda t: distribution.pdf(t) / distribution.sf(t),
        "cumulative_hazard": lambda t: -distribution.logsf(t),
        "weibull": lambda t: np.log(-distribution.logsf(t)),
    }
    for kind, function in expected.items():
        x, y = curve(fit.plot(kind, axes()), "weibull")
        assert y == pytest.approx(function(x)), kind
    shares = (np.arange(5) + 0.5) / 5
    assert curve(fit.plot("pp", axes()), "weibull") == pytest.approx(
        np.array([shares, distribution.cdf(TIMES)])
    )
    assert curve(fit.plot("qq", axes()), "weibull")[0] == pytest.approx(
        distribution.ppf(shares), rel=1e-5
    )


def test_band_of_the_exponential():
    ax = model("exponential").mle(TIMES).plot("hazard", axes(), level=0.9)
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    expected = 5 / 60 * np.exp(stats.norm.ppf([0.05, 0.95]) / np.sqrt(5))
    assert [heights.min(), heights.max()] == pytest.approx(expected, rel=1e-4)


def test_late_entry_conditions_the_curve_as_it_does_the_data():
    fit = model().mle(DATA["truncated"])
    ax, distribution = fit.plot("survival", axes()), weibull_of(fit)
    x, y = curve(ax, "weibull")
    assert y == pytest.approx(distribution.sf(x) / distribution.sf(60))
    assert "given alive at 60" in ax.get_ylabel()


def test_binned_hazard_is_failures_over_exposure():
    ax = sb.plot(DATA["censored"], "hazard", axes(), bins=2)
    # The bins meet at 10.5, midway between the third failure and the fourth.
    assert ax.containers[0].lines[0].get_ydata().tolist() == pytest.approx([3 / 56.5, 2 / 14.5])


def test_grouped_density_and_hazard():
    bars = sb.plot(DATA["grouped"], "density", axes()).patches
    assert [bar.get_height() * bar.get_width() for bar in bars] == pytest.approx([0.35, 0.1, 0.15])
    rates = sb.plot(DATA["grouped"], "hazard", axes()).containers[0].lines[0].get_ydata()
    assert rates.tolist() == pytest.approx(np.log([20 / 13, 13 / 11, 11 / 8]) / [10, 10, 20])


def test_a_count_is_repeated_rows():
    counted = sb.LifeData([1, 2, 3], count=[100, 200, 100])
    bars = sb.plot(counted, "density", axes(), bins=3).patches
    assert [bar.get_height() * bar.get_width() for bar in bars] == pytest.approx([0.25, 0.5, 0.25])
    heights = curve(sb.plot(counted, "weibull", axes()), "Kaplan-Meier")[1]
    assert -np.expm1(-np.exp(heights)) == pytest.approx([0.125, 0.5, 0.875])


def test_large_data_draw_few_points():
    times = np.random.default_rng(1).exponential(size=200_000)
    for kind in OVER_DATA:
        ax = sb.plot(times, kind, axes())
        assert sum(len(line.get_xdata()) for line in ax.lines) + len(ax.patches) < 1500
    x, y = curve(sb.plot(times, "survival", axes()), "Kaplan-Meier")
    assert y == pytest.approx(np.exp(-x), abs=0.01)


def test_data_without_failures():
    data = sb.LifeData([5, 6, 7], [0, 0, 0])
    assert set(curve(sb.plot(data, "survival", axes()), "Kaplan-Meier")[1]) == {1}
    for kind in ("hazard", "density", "cumulative_hazard"):
        assert sb.plot(data, kind, axes()).get_ylim() == (0, 1)
    with pytest.raises(sb.DataError):
        sb.plot(data, "weibull", axes())


def test_overlays_differ_in_more_than_colour():
    comparison = sb.compare(TIMES, ["weibull", "lognormal", "exponential"], engine="embedded")
    lines = comparison.plot("survival", axes(), band=False).lines[:3]
    assert [line.get_label() for line in lines] == list(comparison.table.index)
    assert [line.get_linestyle() for line in lines[:2]] == ["-", "--"]
    assert len(comparison.plot("pp", axes(), top=2).get_legend().texts) == 2


def test_a_boundary_fit_has_profile_bounds():
    boundary = model("lai_mw").mle(sb.load_dataset("guinea_pigs"))
    assert boundary.status == "boundary"
    ax = boundary.plot("survival", axes())
    assert "95% profile bounds" in [text.get_text() for text in ax.get_legend().texts]
    for (t, one), (_, other) in ax.collections[0].get_segments():
        assert min(one, other) < boundary.distribution.sf(t) < max(one, other)


def test_names_are_not_mathtext():
    data = sb.LifeData(TIMES, name=r"a$\bad{$.csv", unit=r"$\oops^$")
    ax = sb.plot({r"$\nope$": model().mle(data)}, "hazard", axes())
    ax.figure.draw_without_rendering()  # mathtext would raise here
    assert ax.get_title(loc="left").replace(r"\$", "$") == data.name


def test_profile_of_the_weibull_shape(fit):
    shapes, heights = fit.plot("profile", axes(), parameters="shape").lines[0].get_xydata().T
    scales = [np.mean(TIMES**k) ** (1 / k) for k in shapes]
    best = stats.weibull_min(shapes, scale=scales).logpdf(TIMES[:, None]).sum(axis=0)
    assert heights == pytest.approx(best + 17.2519, abs=1e-3)
    assert max(heights[0], heights[-1]) < -1.92


def test_plots_of_draws(posterior):
    shape = posterior.draws["shape"].to_numpy().reshape(2, -1)
    assert curve(posterior.plot("trace", axes(2))[0], "chain 2")[1] == pytest.approx(shape[1])
    centred = shape[0] - shape[0].mean()
    expected = np.correlate(centred, centred, "full")[199:205] / (centred @ centred)
    drawn = posterior.plot("autocorrelation", axes(), parameters="shape", lags=5)
    assert curve(drawn, "chain 1")[1] == pytest.approx(expected)
    scatter = posterior.plot("pairs", axes(2, 2))[1, 0].lines[0]
    assert scatter.get_xdata() == pytest.approx(shape.ravel())
    assert len(posterior.plot("predictive", axes(), replicates=7).lines) == 7 + 2


def test_prior_is_drawn_on_its_true_scale():
    priors = {"shape": sb.LogNormal(0.5, 0.4)}
    posterior = sb.Model("weibull", priors=priors, engine="embedded").laplace(TIMES, seed=1)
    x, y = curve(posterior.plot("prior_posterior", axes(), parameters="shape"), "prior")
    assert y == pytest.approx(stats.norm(0.5 / np.log(10), 0.4 / np.log(10)).pdf(x), abs=0.15)


def test_new_axes_come_from_pyplot(fit):
    plt.switch_backend("agg")
    assert fit.plot().figure is plt.gcf()
    assert fit.plot("profile").shape == (2,)
    plt.close("all")


def test_refusals(fit):
    with pytest.raises(ValueError, match="Did you mean 'hazard'"):
        fit.plot("hazzard")
    with pytest.raises(ValueError, match="option of the ttt plot"):
        fit.plot("ttt", bins=3)
    with pytest.raises(sb.FitError, match="posterior draws"):
        fit.plot("trace")
    with pytest.raises(ValueError, match="several data sets"):
        sb.plot([fit, model().mle(2 * TIMES)], "qq")
    with pytest.raises(ValueError, match="needs 2"):
        fit.plot("profile", axes())


@pytest.mark.parametrize("kind", ["survival", "hazard", "ttt", "weibull", "pp", "qq"])
def test_a_label_that_starts_with_an_underscore_is_in_the_legend(kind):
    fits = {"_draft": model().mle(TIMES), "other": model("gamma").mle(TIMES)}
    legend = sb.plot(fits, kind, ax=axes()).get_legend()
    assert {"_draft", "other"} <= {text.get_text() for text in legend.get_texts()}


@pytest.mark.parametrize(
    ("unit", "label"),
    [
        (None, "Time"),
        ("hours", "Time (hours)"),
        ("1000 h", "Time (1000 h)"),
        ("thousands of cycles", "Life (thousands of cycles)"),
        ("flight hours", "Time (flight hours)"),
        ("10\u2076 cycles", "Life (10\u2076 cycles)"),
        ("km/h", "Value (km/h)"),
        ("kg", "Value (kg)"),
        ("earthquakes a year", "Value (earthquakes a year)"),
    ],
)
def test_the_axis_says_time_only_of_a_time(unit, label):
    assert sb.plot(sb.LifeData(TIMES, unit=unit), "survival", ax=axes()).get_xlabel() == label


def test_incidence_by_tierney_kadane_is_that_of_the_mode_with_no_band():
    data = sb.LifeData(np.arange(1, 41), mode=["a", "b", "b", "b"] * 10)
    two = sb.Model("competing(exponential)", engine="embedded")
    ax = two.tierney_kadane(data).plot("incidence", axes())
    times, share = curve(ax, "a (posterior mode)")
    # Each rate is near its failures over the 820 units of exposure.
    assert share == pytest.approx(0.25 * -np.expm1(-40 / 820 * times), rel=0.1)
    assert not ax.collections


def test_parameters_may_be_named_by_an_index(fit):
    panels = fit.plot("profile", axes(1, 2), parameters=fit.params.index[::-1])
    assert [panel.get_xlabel().split()[-1] for panel in panels] == ["scale", "shape"]
