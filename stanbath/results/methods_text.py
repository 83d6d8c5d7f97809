"""A paragraph for a paper: what was fitted, how, with what checks, and the sources."""

import re
from collections.abc import Sequence

from stanbath.bayes.averaging import Averaged
from stanbath.bayes.continuation import supported_age
from stanbath.bayes.draws import Draws
from stanbath.data.lifedata import LifeData
from stanbath.families.spline import KNOT_NAMES
from stanbath.optimize.point_estimate import PointEstimate
from stanbath.optimize.record import Run
from stanbath.specification.parameters.joint_prior import joint_prior_in
from stanbath.specification.statement import Specification, family_in, formulas_of, layout_in

_REFERENCES = {
    "Carpenter et al., 2017": "Carpenter, B., Gelman, A., Hoffman, M. D., et al. (2017). Stan: a "
    "probabilistic programming language. Journal of Statistical Software 76(1), 1-32.",
    "Cornuet et al., 2012": "Cornuet, J.-M., Marin, J.-M., Mira, A. and Robert, C. P. (2012). "
    "Adaptive multiple importance sampling. Scandinavian Journal of Statistics 39(4), 798-812.",
    "Hoffman and Gelman, 2014": "Hoffman, M. D. and Gelman, A. (2014). The No-U-Turn sampler: "
    "adaptively setting path lengths in Hamiltonian Monte Carlo. Journal of Machine Learning "
    "Research 15, 1593-1623.",
    "Tierney and Kadane, 1986": "Tierney, L. and Kadane, J. B. (1986). Accurate approximations for "
    "posterior moments and marginal densities. Journal of the American Statistical Association "
    "81(393), 82-86.",
    "Vehtari et al., 2021": "Vehtari, A., Gelman, A., Simpson, D., Carpenter, B. and B\u00fcrkner, "
    "P.-C. (2021). Rank-normalization, folding, and localization: an improved R-hat for assessing "
    "convergence of MCMC. Bayesian Analysis 16(2), 667-718.",
    "Vehtari et al., 2024": "Vehtari, A., Simpson, D., Gelman, A., Yao, Y. and Gabry, J. (2024). "
    "Pareto smoothed importance sampling. Journal of Machine Learning Research 25(72), 1-58.",
}
_CRITERIA = {
    "mle": "maximum likelihood",
    "map": "the posterior mode",
    "lse": "least squares on the distribution function",
    "cvm": "the minimum Cramer-von Mises distance",
}
_NAMED_CANDIDATES = 3


def text_of_run(run: Run) -> str:
    family = family_in(run.model)
    formula = f", {family.formula}" if family.formula else ""
    source = f" (source: {family.citation})" if family.citation else ""
    sentences = [_data(run.data), f"The lifetime model was {family.title or family.key}{formula}"]
    sentences[-1] += f"{source}."
    sentences += _covariates(run.model, isinstance(run, Draws) and run.sampled_its_groups)
    held = [name for name in layout_in(run.model).names if name not in run.free_names]
    if values := [f"{k} = {run.model.fixed[k]:.6g}" for k in held if k in run.model.fixed]:
        sentences.append(f"We fixed {_listed(values)}.")
    if isinstance(run, Draws) and run.edited:
        sentences.append(
            "We then edited that model's Stan program, whose text has the final model and priors."
        )
    elif run.priors and (joint := joint_prior_in(run.model.priors)):
        sentences.append(f"The joint prior was {joint}.")
    elif run.priors:
        priors = [re.sub(r" \(default for .*\)$", "", text) for text in run.priors.values()]
        sentences.append(f"The priors were {_listed(priors, '; ')}.")
    sentences += _method(run) if run.free_names else ["No parameter was estimated."]
    if run.resolution or run.compression_error:
        sentences.append(
            "The log-likelihood was approximated by quadrature or on a weighted subsample, with a "
            f"measured error of {run.compression_error:.0e}."
        )
    return _finished(sentences, run, run.notes)


def text_of_average(run: Averaged) -> str:
    fitted = {label: one for label, one in run.candidates.items() if one.method}
    leading = [f"{k} ({one.weight:.2f})" for k, one in list(fitted.items())[:_NAMED_CANDIDATES]]
    models = [one.model for one in fitted.values()]
    stated = [f"{k} ~ {v} in {family_in(m).key}" for m in models for k, v in m.priors.items()]
    others = f"{_listed(stated, '; ')}, and otherwise " if stated else ""
    sentences = [
        _data(run.data),
        f"We averaged the posteriors of {len(fitted)} lifetime models, each weighted by its prior "
        "probability times its marginal likelihood. Similar models shared one prior probability.",
        f"The largest weights were those of {_listed(leading)}.",
        *_covariates(models[0]),
        f"The priors on the parameters were {others}the package's weakly informative defaults.",
        "Draws came from adaptive multiple importance sampling (Cornuet et al., 2012), checked by "
        "Pareto k (Vehtari et al., 2024).",
    ]
    held = [f"{k} = {v:.6g} in {family_in(m).key}" for m in models for k, v in _fixed(m).items()]
    sentences += [f"We fixed {_listed(held)}."] * bool(held)
    if by_nuts := [label for label, one in fitted.items() if one.method == "nuts"]:
        sentences.append(
            f"For {_listed(by_nuts)}, the No-U-Turn sampler (Hoffman and Gelman, 2014) and bridge "
            "sampling took its place."
        )
    if any("reserve" in one.note for one in fitted.values()):
        sentences.append(
            "To allow for every formula being wrong, part of the spline's weight was reserved for "
            f"draws with the likelihood raised to the power {run.reserve.power:.2g}."
        )
    sentences += [future_in_words(run)] if run.is_for_the_future else []
    trusted = sum(one.weight for one in fitted.values() if one.trusted)
    sentences.append(
        f"The average has {run.settings['draws']} draws (seed {run.settings['seed']}), and models "
        f"with {trusted:.1%} of the weight passed their checks."
    )
    if run.by_mode:
        sentences.append("Answers by failure mode came from a second average, of competing risks.")
    return _finished(sentences, run)


def future_in_words(run: Averaged) -> str:
    beyond = f"the age of {supported_age(run.data):g}"
    if any(formulas_of(one.model) for one in run.candidates.values()):
        beyond = "the ages that the data support"
    return (
        f"Beyond {beyond}, the hazard follows a damped trend in place of the models' formulas. "
        f"Forecasts allow for a drift of {run.drift:.0%} in the failure rate."
    )


def _fixed(model: Specification) -> dict[str, float]:
    return {name: value for name, value in model.fixed.items() if name not in KNOT_NAMES}


def _data(data: LifeData) -> str:
    return f"The data were {data.describe()}" + (f" (in {data.unit})." if data.unit else ".")


def _covariates(model: Specification, sampled_groups: bool = False) -> list[str]:
    if not (formulas := formulas_of(model)):
        return []
    texts = {
        "the log of life (accelerated failure time)": formulas.aft,
        "the log of the hazard (proportional hazards)": formulas.ph,
        **{f"{name}, on its link scale,": text for name, text in formulas.varying.items()},
    }
    sentences = [f"The linear predictor for {k} was {v}." for k, v in texts.items() if v]
    if formulas.group:
        how = "sampled" if sampled_groups else "integrated out by adaptive Gauss-Hermite quadrature"
        sentences.append(f"The normal random intercept by {formulas.group} was {how}.")
    elif formulas.group_terms:
        sentences.append(
            "The groups' effects were normal with a mean of 0, and were sampled. Those within one "
            "pair of brackets were correlated, unless it has a double bar."
        )
    if formulas.schedule is not None:
        sentences.append("Stress changed in steps, which acted by cumulative exposure.")
    return sentences


def _method(run: Run) -> list[str]:
    settings = run.settings
    if isinstance(run, PointEstimate):
        sentences = [f"Parameters were estimated by {_CRITERIA[run.method]}, with L-BFGS."]
        if run.status == "interior":
            sentences.append("The optimum was interior.")
        return [*sentences, f"The log-likelihood was {run.loglik:.2f}."]
    if not isinstance(run, Draws):
        return [
            "Posterior means and variances were approximated by ratios of Laplace integrals "
            "(Tierney and Kadane, 1986)."
        ]
    if run.method == "prior":
        return [f"We took {settings['draws']} draws from the priors (seed {settings['seed']})."]
    if run.method == "laplace":
        how = (
            f"We took {settings['draws']} draws (seed {settings['seed']}) from a Laplace "
            f"approximation{', with importance resampling' * settings['resample']}, and checked "
            "them against the posterior by Pareto k (Vehtari et al., 2024)."
        )
    elif run.method == "importance":
        how = (
            f"We took {settings['draws']} draws (seed {settings['seed']}) by adaptive multiple "
            "importance sampling (Cornuet et al., 2012), and checked them by Pareto k "
            "(Vehtari et al., 2024)."
        )
    else:
        target = settings["adapt_delta"] and f", a target acceptance of {settings['adapt_delta']}"
        how = (
            "The posterior was sampled by the No-U-Turn sampler (Hoffman and Gelman, 2014): "
            f"{settings['chains']} chains of {settings['draws']} draws after {settings['warmup']} "
            f"of warm-up, with an adapted metric{target or ''}, a maximum tree depth of "
            f"{settings['max_treedepth']} and the seed {settings['seed']}. Convergence was judged "
            "by rank-normalised R-hat and effective sample sizes (Vehtari et al., 2021)."
        )
    return [how, *[run.diagnostics.verdict] * run.diagnostics.ok]


def _finished(sentences: list[str], run: Run | Averaged, notes: Sequence[str] = ()) -> str:
    versions = run.versions
    drivers = ("cmdstan", "cmdstanpy") if run.engine == "cmdstan" else ("stanli",)
    through = _listed([f"{name} {versions[name]}" for name in drivers if name in versions])
    software = (
        f"We used stanbath {versions['stanbath']} on Python {versions['python']}, with Stan "
        f"(Carpenter et al., 2017) through {through}."
    )
    paragraph = " ".join([*sentences, software])
    cautions = [f"Caution: {warning}" for warning in run.warnings]
    cautions += [f"Note: {note}" for note in notes]
    references = [source for mark, source in _REFERENCES.items() if mark in paragraph]
    return "\n\n".join([paragraph, *cautions, "\n".join(["References", *references])])


def _listed(items: Sequence[str], separator: str = ", ") -> str:
    last = " and " if separator == ", " else f"{separator}and "
    return last.join(filter(None, [separator.join(items[:-1]), *items[-1:]]))
