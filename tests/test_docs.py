"""The code in the README and the manual runs, and their links lead somewhere."""

import re
import shlex
from pathlib import Path

import pytest

import stanbath as sb
from stanbath.cli import build_parser

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(page, languages):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [code for language, code in fenced if language in languages]


def name(page):
    return page.name


# What the pages say of their own examples. Each sentence is an f-string, which is filled in from
# the page's variables after the block that has the code beside it.
FIGURES = {
    "README.md": [
        ("model.mle", "log-likelihood {model.mle(data).loglik:.4f}"),
        ("model.mle", "one of {len(sb.FAMILIES)} families"),
    ],
    "accelerated_test.md": [
        ("print(fit)", "activation energy, {fit.coef.item():.2f} eV"),
        (
            "fit.at(use)",
            "just above {fit.at(use).b_life(10, side='lower').lower.item() // 1e3:.0f},000",
        ),
        ("fit.at(use)", "with {motors.n_failures} failures"),
    ],
    "changing_covariates.md": [
        ("heart =", "# {heart.n} patients in {len(heart.to_frame())} periods"),
        ("heart =", "# {fit.hazard_ratios().iloc[0, 0]:.2f} for a transplant"),
        ("heart =", "{fit.hazard_ratios().iloc[0, 1]:.2f} to {fit.hazard_ratios().iloc[0, 2]:.2f}"),
        ("fit.forecast", "for the {fit.forecast(365).survivors.item()} survivors"),
    ],
    "compare_groups.md": [
        ("four_years =", "Supplier {first_year.index[0]} is the best over one year"),
        ("four_years =", "Supplier {four_years.index[-1]}'s units wear out"),
    ],
    "data.md": [("exact.describe()", "# {exact.describe()}")],
    "effects_over_age.md": [
        ("relaxed =", "p = {sb.likelihood_ratio_test(proportional, relaxed).p_value:.3f}"),
        ("old, young =", "# {relaxed.contrast(old, young, of='hazard', times=1).iloc[0, 0]:.2f},"),
        (
            "old, young =",
            "er {relaxed.contrast(old, young, of='hazard', times=120).iloc[0, 0]:.2f}",
        ),
        ("steps =", "# {np.exp(10 * piecewise.coef['age']):.2f}, and"),
        ("steps =", "then {np.exp(10 * piecewise.coef[['age', 'age:late']].sum()):.2f}"),
    ],
    "estimates.md": [
        ("rank_regression", "shape {line.params['shape']:.3f}, scale {line.params['scale']:.2f}"),
        ("weibayes", "scale {bound.lower:.1f}"),
    ],
    "failure_modes.md": [
        ("print(fit)", "The bearing's shape is near {fit.params['shape[bearing]']:.0f},"),
        ("print(fit)", "The seal's is {fit.params['shape[seal]']:.1f},"),
    ],
    "forecasts.md": [
        ("for the 18", "for the {fleet.to_frame().query('in_service')['count'].sum()} in")
    ],
    "life_stress.md": [
        ("fit.coef", "activation energy of {fit.coef.item():.3f} eV"),
        ("use.b_life(10)", "# {round(use.b_life(10).estimate.item(), -2):,.0f} hours"),
    ],
    "marginal.md": [
        ("women =", "# {women.survival(120).estimate.item():.3f}, where"),
        ("women =", "mean age has {fit.at(sex='f', age=70.4).survival(120).estimate.item():.2f}"),
        (
            "marginal=True",
            "live {women.restricted_mean(120).estimate.item()"
            " - fit.marginal(sex='m').restricted_mean(120).estimate.item():.1f} months",
        ),
    ],
    "regression.md": [("fit.hazard_ratios", "is {fit.hazard_ratios().estimate.iloc[0]:.2f} times")],
    "reliability.md": [
        ("known.turning", "'minimum': {known.turning_points()['minimum']:.3f}"),
        ("known.useful", "({known.useful_period()[0]:.4g}, {known.useful_period()[1]:.2f})"),
        ("known.useful", ", {known.useful_period(conservative=True)[1]:.2f})"),
    ],
    "structures.md": [
        ("susceptible 0", "susceptible {fit.params['susceptible']:.4f}"),
        ("# bathtub, with", "probability {post.hazard_shape().probabilities['bathtub']:.1f}"),
    ],
    "take_the_stan_away.md": [
        (
            "post.b_life",
            "from about {model.sample(data, seed=1).b_life(10).estimate.item():.0f} thousand",
        ),
        ("post.b_life", "to about {post.b_life(10).estimate.item():.0f} thousand"),
    ],
    "warranty.md": [("read_data", "The oldest units are {data.time_range[1]:.0f} months old")],
}


def run_blocks(page, figures):
    """The page's variables after its last block."""
    text, namespace, waiting = " ".join(page.read_text(encoding="utf-8").split()), {}, list(figures)
    for code in blocks(page, ["python"]):
        exec(compile(code, page.name, "exec"), namespace)
        for figure in [one for one in waiting if one[0] in code]:
            assert eval(f'f"{figure[1]}"', namespace) in text
            waiting.remove(figure)
    assert waiting == []
    return namespace


@pytest.mark.sweep
@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, ["python"])], ids=name)
def test_python_blocks_run_in_order_and_give_the_printed_figures(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_blocks(page, FIGURES.get(page.name, []))["sb"] is sb


def test_every_page_that_shows_a_result_in_a_comment_has_it_checked():
    showing = {p.name for p in PAGES if re.search(r"  # .*\d\.\d", "".join(blocks(p, ["python"])))}
    assert showing <= FIGURES.keys() <= {page.name for page in PAGES}


@pytest.mark.cmdstan
def test_the_guides_edited_program_gives_its_b10_on_cmdstan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STANBATH_ENGINE", "cmdstan")
    posterior = run_blocks(ROOT / "docs" / "guides" / "take_the_stan_away.md", [])["post"]
    assert (posterior.engine, posterior.diagnostics.ok) == ("cmdstan", True)
    assert posterior.b_life(10)["estimate"].item() == pytest.approx(31, abs=1.5)


def test_commands_are_valid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = "\n".join(code for page in PAGES for code in blocks(page, ["", "sh", "text"]))
    commands = re.findall(r"(?:^|bin/)stanbath ([^>#\n]*)", lines.replace("\\\n", " "), re.M)
    assert len(commands) > 8
    for command in commands:
        assert callable(build_parser().parse_args(shlex.split(command)).run), command


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#\s]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_page_and_public_name_is_listed():
    readme = PAGES[0].read_text(encoding="utf-8")
    paths = [page.relative_to(ROOT).as_posix() for page in PAGES[1:]]
    assert [path for path in paths if f"({path})" not in readme] == []
    reference = (ROOT / "docs" / "reference.md").read_text(encoding="utf-8")
    assert [name for name in sb.__all__ if not re.search(rf"`{name}\b", reference)] == []


def test_the_citation_is_of_this_version():
    assert f"\nversion: {sb.__version__}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
