"""The paragraph for a paper says what was really done."""

import re

import pytest

import stanbath as sb

DEVICES = sb.load_dataset("devices")


def cited_and_listed(text):
    paragraph, *_, references = text.split("\n\n")
    cited = set(re.findall(r"\((\w+)(?: et al\.| and \w+), (\d{4})\)", paragraph))
    return cited, set(re.findall(r"^(\w+), .*?\((\d{4})\)", references, re.M))


def test_a_posterior_has_its_priors_settings_checks_and_versions(engine, tmp_path):
    model = sb.Model("weibull", {"shape": sb.Gamma(2, 1)}, engine=engine)
    post = model.sample(DEVICES, seed=7, chains=3, draws=900, warmup=600, adapt_delta=0.9)
    text = post.methods_text()
    for fact in [
        "30 units: 22 exact failures, 8 right-censored (in thousands of cycles)",
        "S = exp(-(t/scale)^shape)",
        "shape ~ Gamma(shape=2, rate=1); and shape log(scale / 300) ~ Normal(0, 3).",
        "3 chains of 900 draws after 600 of warm-up",
        "target acceptance of 0.9,",
        "the seed 7",
        "no divergences",
        f"stanbath {sb.__version__}",
        "through stanli 0." if engine == "embedded" else "through cmdstan 2.",
    ]:
        assert fact in text
    post.save(tmp_path / "run.stanbath")
    assert sb.load(tmp_path / "run.stanbath").methods_text() == text


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("mle", "by maximum likelihood"),
        ("map", "by the posterior mode"),
        ("least_squares", "by least squares"),
        ("cramer_von_mises", "Cramer-von Mises distance"),
        ("laplace", "from a Laplace approximation"),
        ("tierney_kadane", "ratios of Laplace integrals"),
        ("sample", "No-U-Turn"),
    ],
)
def test_each_method_is_named_with_its_sources(method, words):
    text = getattr(sb.Model("weibull", fixed={"shape": 1.5}), method)(DEVICES).methods_text()
    assert words in text
    assert "We fixed shape = 1.5." in text
    assert ("prior" in text) == (method in ("map", "laplace", "tierney_kadane", "sample"))
    cited, listed = cited_and_listed(text)
    assert cited == listed >= {("Carpenter", "2017")}


def test_doubts_are_not_left_out():
    text = sb.Model("weibull").sample(DEVICES, seed=1, draws=20, adapt_delta=0.9).methods_text()
    assert "have converged" not in text
    assert "Caution: " in text
    assert "grows without limit" in sb.Model("emw").mle(sb.load_dataset("aarset")).methods_text()


def test_a_regression_has_its_formulas():
    model = sb.Model("weibull", aft="female + (1 | patient)", varying={"shape": "female"})
    text = model.mle(sb.load_dataset("kidney")).methods_text()
    assert "(accelerated failure time) was female + (1 | patient)." in text
    assert "for shape, on its link scale, was female." in text
    assert "intercept by patient was integrated out" in text


def test_an_average_has_its_weights_and_its_reserve():
    candidates = [sb.Model("weibull", {"shape": sb.Gamma(2, 1)}, {"scale": 45}), "emw", "spline"]
    averaged = sb.average(sb.load_dataset("aarset"), candidates, seed=3, draws=1000)
    text = averaged.methods_text()
    assert "3 lifetime models, each weighted" in text
    assert f"those of emw ({averaged.weights['emw']:.2f}), spline" in text
    assert "shape ~ Gamma(shape=2, rate=1) in weibull" in text
    assert "We fixed scale = 45 in weibull." in text
    assert "raised to the power 0.4" in text
    assert "1000 draws (seed 3)" in text
    cited, listed = cited_and_listed(text)
    assert cited == listed
