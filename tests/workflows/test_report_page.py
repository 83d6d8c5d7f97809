"""The report: its choice of family, its words, its safety and its reproducibility."""

import html
import re
import shlex
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import stanbath as sb
from stanbath.bayes.candidate import Approximation
from stanbath.bayes.diagnostics import Diagnostics
from stanbath.cli import main
from stanbath.workflows.report import leading, page

pytestmark = pytest.mark.filterwarnings("error::stanbath.FitWarning", "error::RuntimeWarning")
WEAR = stats.weibull_min(3, scale=100).ppf((np.arange(40) + 0.5) / 40)


@pytest.fixture
def report(tmp_path, monkeypatch):
    """A report without its plots, which take most of the time, and the words of its page."""
    monkeypatch.setattr(page, "pictures", lambda *_: [])

    def make(data, families):
        made = sb.report(data, tmp_path / "r.html", families=families, seed=1, engine="embedded")
        return made, html.unescape(made.path.read_text(encoding="utf-8"))

    return make


def failing(keys):
    real = leading.sample

    def sample(model, *args, **options):
        posterior = real(model, *args, **options)
        if model.family.key not in keys:
            return posterior
        bad = Diagnostics(["9 transitions diverged"])
        return replace(posterior, diagnostics=bad, warnings=(bad.verdict,))

    return sample


def test_the_printed_command_reproduces_the_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    name, column = "a $x^$ & 'b' {{ 7 }}.csv", r"life [<i>$\q$]"
    (tmp_path / name).write_text("\n".join([column, *map(str, WEAR)]))
    options = ["--time", column, "--families", "weibull,lognormal", "--engine", "embedded"]
    assert main(["report", name, *options]) == 0
    first, printed = (tmp_path / "report.html").read_text(encoding="utf-8"), capsys.readouterr()
    assert "increasing" in printed.out.splitlines()[0]
    assert "Sampling" in printed.err and "Sampling" not in printed.out
    assert "<i>" not in first and name in html.unescape(first)
    assert re.findall(r'(?:src|href)="(.{5})', first) == ["data:"] * 4
    command = html.unescape(re.search("<pre>(.*)</pre>", first)[1])
    assert command in printed.out
    (tmp_path / "report.html").unlink()
    assert main(shlex.split(command)[1:]) == 0
    assert (tmp_path / "report.html").read_text(encoding="utf-8") == first


def test_the_data_file_is_not_overwritten(tmp_path):
    path = tmp_path / "times.csv"
    path.write_text("1\n2\n3\n")
    assert main(["report", str(path), "-o", str(path)]) == 2
    assert path.read_text() == "1\n2\n3\n"


def test_a_bathtub_is_found(report):
    made, words = report(sb.load_dataset("aarset"), ["weibull", "emw"])
    assert "<h1>The hazard is bathtub-shaped</h1>" in words
    mean = made.answers.loc["Mean life"]
    assert mean["lower"] < 45.686 < mean["upper"]  # the sample mean
    assert "Age of lowest hazard" in words and "extrapolated" not in words


def test_failed_diagnostics_pass_to_the_next_family(report, monkeypatch):
    monkeypatch.setattr(leading, "sample", failing({"weibull"}))
    made, words = report(WEAR, ["weibull", "lognormal"])
    assert made.posterior.family.key == "lognormal"
    assert "The draws of weibull failed their checks: 9 transitions diverged" in words


def test_draws_that_failed_in_the_average_are_not_tried_again(report, monkeypatch):
    def finished(self, size):
        return replace(real(self, size), trusted=self.family.key != "weibull")

    real = Approximation.finished
    monkeypatch.setattr(Approximation, "finished", finished)
    made, words = report(WEAR, ["weibull", "lognormal"])
    assert made.posterior.family.key == "lognormal"
    assert "The draws of weibull failed their checks." in words


def test_a_leading_structure_is_drawn_by_importance_sampling(report, tmp_path):
    times = np.array([0.2, 0.5, 0.9, 1.1, 1.6, 2.4, 3.0, 4.5])
    data = sb.LifeData([*times, 30], [1] * 8 + [0], [1] * 8 + [40])
    cure = sb.Model("cure(exponential)", {"rate": sb.Gamma(2, 2), "susceptible": sb.Beta(2, 3)})
    made, words = report(data, [cure, "rayleigh"])
    assert made.posterior.method == "importance" and made.posterior.diagnostics.ok
    assert "2000 draws by importance sampling" in words
    rate, share = np.meshgrid(np.linspace(1e-3, 3, 600), np.linspace(1e-3, 0.999, 600))
    density = stats.gamma(2, scale=1 / 2).pdf(rate) * stats.beta(2, 3).pdf(share)
    density *= (share * rate) ** 8 * np.exp(-rate * times.sum())
    density *= (1 - share + share * np.exp(-30 * rate)) ** 40
    for name, values in (("rate", rate), ("susceptible", share)):
        mean = np.average(values, weights=density)
        sd = np.sqrt(np.average((values - mean) ** 2, weights=density))
        assert made.posterior.draws[name].mean() == pytest.approx(mean, abs=0.1 * sd)
        assert made.posterior.draws[name].std() == pytest.approx(sd, rel=0.1)
    made.posterior.save(tmp_path / "leading")
    assert sb.rerun(tmp_path / "leading").identical
    assert "Cornuet" in sb.load(tmp_path / "leading").methods_text()


def test_no_trustworthy_family(report, monkeypatch):
    monkeypatch.setattr(leading, "sample", failing({"weibull"}))
    _, words = report(WEAR, ["weibull"])
    assert "<h1>No model gave trustworthy draws" in words and "Do not trust" in words


def test_heavy_censoring_extrapolates_and_rivals_disagree(report):
    data = sb.LifeData([300, 600, 700, 900, 950, 1000], [1] * 5 + [0], [1] * 5 + [2000])
    made, words = report(data, ["rayleigh", "weibull", "gompertz", "lognormal"])
    assert made.comparison.table.index[0] == "rayleigh"
    assert made.posterior.family.key == "weibull"
    assert made.answers["extrapolates"].tolist() == [True, True, True, False]
    assert made.answers["estimate"].iloc[-1] == pytest.approx(100 * 5 / 2005, rel=0.2)
    assert "disagree on the" in words and "are extrapolated" in words


def test_a_poor_best_family_is_called_poor(report):
    _, words = report(np.concatenate([WEAR, 1000 + WEAR]), ["weibull"])
    assert "A test of fit rejects even this family" in words and "no clear misfit" not in words


def test_a_poor_fit_to_censored_data_is_called_poor(report):
    quantiles = (np.arange(60) + 0.5) / 60
    times = np.concatenate([stats.norm.ppf(quantiles, mean, 1) for mean in (10, 30)])
    _, words = report(sb.LifeData(np.minimum(times, 31), times <= 31), ["weibull"])
    assert "A test of fit rejects even this family" in words


def test_an_assumed_shape_is_not_a_finding(report):
    _, words = report([7, 7, 7], ["exponential", "weibull"])
    assert "<h1>The data do not settle" in words and "No fit for weibull" in words


def test_no_failures(report):
    made, words = report(sb.LifeData([5, 6, 7], [0, 0, 0], name="<b>x</b>"), None)
    assert made.posterior is None
    assert made.answers.loc["Mean life", "lower"] == pytest.approx(2 * 18 / stats.chi2.ppf(0.95, 2))
    assert "No unit has failed" in words and "assume a constant hazard" in words
    assert "<b>" not in made.path.read_text(encoding="utf-8")


def test_the_answers_are_the_averages_and_one_family_is_its_own(report):
    made, words = report(WEAR, ["weibull", "lognormal", "spline"])
    assert made.answers.loc["B10 life", "lower"] == made.average.b_life(10)["lower"].item()
    assert "The spline, which assumes no parametric" in words and "If you need one formula" in words
    assert "is due to the choice of model" in words and "weak sub-population" not in words
    made, words = report(WEAR, "weibull")
    assert made.average is None and "take the family as given" in words
    assert made.answers.loc["B10 life", "lower"] == made.posterior.b_life(10)["lower"].item()


@pytest.mark.slow
@pytest.mark.parametrize("structure", ["cure(weibull)", "mixture(weibull, weibull)"])
def test_weak_units_are_named(report, structure):
    strong = np.full(760, 300) if structure.startswith("cure") else np.tile(WEAR, 19) + 200
    data = sb.LifeData(np.append(WEAR / 20, strong), np.append(WEAR, strong) != 300)
    made, _ = report(data, ["weibull", structure])
    text = " ".join(made.summary().split())
    share, life = re.search(
        r"point to a weak sub-pop.*about ([\d.]+)%.*by ([\d.]+) \(", text
    ).groups()
    assert [float(share), float(life)] == pytest.approx([5, np.median(WEAR) / 20], rel=0.1)
    assert ("Mean life up to 300" in made.answers.index) == structure.startswith("cure")


@pytest.mark.slow
def test_the_answer_is_split_by_mode(report):
    data = sb.LifeData(WEAR, mode=["leak", "crack", "crack", "crack"] * 10)
    _, words = report(data, ["competing(weibull)", "competing(lognormal)"])
    share = re.search(r"Mode leak</dt><dd>([\d.]+)%.*Without it", words)[1]
    assert float(share) == pytest.approx(25, abs=3)


def test_a_prior_that_decides_is_a_doubt_at_the_top(report):
    model = sb.Model("weibull", {"shape": sb.LogNormal(0, 0.01)})
    _, words = report(WEAR, [model])
    doubts = words[words.index("How far to trust") : words.index("The model against")]
    assert "prior dominates the posterior of shape" in doubts and "The priors matter" in doubts


def test_a_dict_of_families_keeps_its_models(report):
    made, _ = report(WEAR, {"steep": sb.Model("weibull", fixed={"shape": 3}), "other": "lognormal"})
    assert made.posterior.model.fixed == {"shape": 3}
    assert set(made.average.weights.index) == {"steep", "other"}


def test_a_fixed_shape_is_no_finding(report):
    _, words = report(sb.load_dataset("devices"), [sb.Model("weibull", fixed={"shape": 3})])
    assert "takes it to be increasing, and every answer rests on that" in words


@pytest.mark.parametrize("failed", [{"weibull"}, {"weibull", "lognormal"}], ids=["one", "all"])
def test_a_regressions_page_says_whose_draws_failed(failed, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "pictures", lambda *_: [])
    monkeypatch.setattr(leading, "sample", failing(failed))
    monkeypatch.setattr(leading, "_WORTH_NUTS", 0)
    data = sb.LifeData([*WEAR, *2 * WEAR], covariates={"x": [0] * 40 + [1] * 40})
    options = {"families": ["weibull", "lognormal"], "aft": "x", "seed": 1, "engine": "embedded"}
    made = sb.report(data, tmp_path / "r.html", **options)
    assert made.posterior.family.key == ("lognormal" if len(failed) == 1 else "weibull")
    assert "The draws of weibull failed their checks" in made.path.read_text()
    assert ("whose parameters the page lists" in str(made.summary())) == (len(failed) == 2)


def test_a_formula_with_almost_no_weight_is_not_worth_nuts(report):
    made, _ = report(sb.load_dataset("aarset"), ["weibull", "spline"])
    assert made.average.weights["weibull"] < 0.01
    assert made.posterior.method == "importance" and made.posterior.diagnostics.ok
    # The maximum likelihood estimate of the shape is 0.949, with a standard error of 0.12.
    assert made.posterior.draws["shape"].median() == pytest.approx(0.949, abs=0.04)


def test_the_page_ranks_the_families_with_weight_and_the_result_all(report):
    made, words = report(sb.load_dataset("aarset"), None)
    ranking = words.partition("Maximum likelihood and AIC")[2].partition("</table>")[0]
    assert ">emw" in ranking and ">weibull" in ranking and ">rayleigh" not in ranking
    assert set(made.comparison.table.index) == set(sb.FAMILIES)


def test_a_family_without_a_scale_can_lead_a_regressions_page(tmp_path, monkeypatch):
    monkeypatch.setattr(page, "pictures", lambda *_: [])
    x = np.tile([0, 1], 20)
    times = np.log1p(2 * np.random.default_rng(1).exponential(size=40)) ** 2 * np.exp(0.5 * x)
    options = {"families": ["chen", "lognormal"], "aft": "x", "seed": 1, "engine": "embedded"}
    made = sb.report(sb.LifeData(times, covariates={"x": x}), tmp_path / "r.html", **options)
    assert made.posterior.family.key == made.average.weights.idxmax() == "chen"
