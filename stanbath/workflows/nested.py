"""The likelihood-ratio test of a family against one that contains it."""

from dataclasses import dataclass

import numpy as np

from stanbath.arguments import checked_count, checked_seed
from stanbath.arrays import LOG_ZERO
from stanbath.data.case_weights import refuse_weights
from stanbath.data.lifedata import LifeData, covariates_of
from stanbath.data.subsets import are_same_units
from stanbath.defaults import SEED
from stanbath.families.catalogue import family_of
from stanbath.families.distribution_array import DistributionArray, change_unit
from stanbath.families.layout import Layout
from stanbath.families.record import Family, SubModel, code_of, index_of, links_of, traits_of
from stanbath.formatting import Summarised, Summary, number
from stanbath.optimize.bootstrap import Bootstrap
from stanbath.optimize.estimation import reestimate
from stanbath.optimize.regression_checks import with_an_origin
from stanbath.results.fit import Fit
from stanbath.results.result import inference_of
from stanbath.specification.binding import check_same_outcome
from stanbath.specification.statement import (
    Specification,
    family_in,
    formulas_of,
    layout_in,
    regression_of,
)

Path = list[tuple[Family, SubModel]]
_DEFAULT_REPLICATES = 200


@dataclass(frozen=True, repr=False)
class LikelihoodRatioTest(Summarised):
    """The result of `likelihood_ratio_test`.

    Attributes
    ----------
    null, alternative : str
        The smaller model and the larger.
    statistic : float
        Twice the difference of their log-likelihoods.
    df : int
        The difference in their numbers of parameters.
    p_value : float
        From `method`.
    method : {"chi-square", "bootstrap"}
        The distribution of the statistic.
    replicates : int
        Those of the bootstrap, or 0.
    notes : tuple of str
        Things worth knowing.
    """

    null: str
    alternative: str
    statistic: float
    df: int
    p_value: float
    method: str
    replicates: int
    notes: tuple[str, ...]

    def _summary(self) -> Summary:
        how = f"bootstrap of {self.replicates} samples" if self.replicates else self.method
        facts = [
            ("Statistic", f"{self.statistic:.4f} on {self.df} extra parameter(s)"),
            ("p-value", f"{number(self.p_value, 3)} ({how})"),
        ]
        heading = f"Likelihood-ratio test of {self.null} against {self.alternative}"
        return Summary(heading, facts, notes=self.notes)


def likelihood_ratio_test(
    null: Fit, alternative: Fit, *, replicates: int | None = None, seed: int = SEED
) -> LikelihoodRatioTest:
    """Test a maximum-likelihood fit against that of a model which contains it.

    Where the null lies on a boundary of the larger model, the chi-square distribution fails, and
    the p-value is from a parametric bootstrap.

    Parameters
    ----------
    null, alternative : Fit
        Of the same data, in either order.
    replicates : int, optional
        Those of the bootstrap. Giving it asks for one in any case.
    seed : int, default 1
        That of the bootstrap.

    Returns
    -------
    LikelihoodRatioTest

    Examples
    --------
    >>> data = sb.load_dataset("aarset")
    >>> fits = [sb.Model(family).mle(data) for family in ("exponential", "weibull")]
    >>> round(sb.likelihood_ratio_test(*fits).p_value, 2)
    0.68
    """
    if any(getattr(fit, "method", None) != "mle" for fit in (null, alternative)):
        raise ValueError("A likelihood-ratio test takes two results of `mle`.")
    if not are_same_units(null.data, alternative.data):
        raise ValueError("The two fits are of different data.")
    refuse_weights(null.data, "A likelihood-ratio test", "Use `test_terms`, or `compare`.")
    check_same_outcome([null.model, alternative.model])
    null, alternative = sorted((null, alternative), key=lambda fit: fit.n_params)
    is_regular = _is_regular(null, alternative) and null.status != "boundary"
    statistic = max(2 * (alternative.loglik - null.loglik), 0.0)
    df, notes = alternative.n_params - null.n_params, []
    if not is_regular:
        notes.append(
            "The null lies on a boundary of the larger model, or leaves one of its parameters "
            "unidentified, so the chi-square distribution does not apply."
        )
    if alternative.unbounded:
        notes.append("The larger likelihood is unbounded; its best regular maximum is used.")
    if is_regular and replicates is None:
        from scipy.special import chdtrc

        p_value, method, used = float(chdtrc(df, max(statistic, 0))), "chi-square", 0
    else:
        count = checked_count(
            "replicates", _DEFAULT_REPLICATES if replicates is None else replicates
        )
        simulated = _bootstrap(null, alternative, count, checked_seed(seed))
        as_large = int(np.sum(np.array(simulated) >= statistic - 1e-5))
        p_value, method, used = (1 + as_large) / (1 + len(simulated)), "bootstrap", len(simulated)
    keys = _name(null), _name(alternative)
    return LikelihoodRatioTest(*keys, statistic, df, p_value, method, used, tuple(notes))


def _name(fit: Fit) -> str:
    formulas = formulas_of(fit.model)
    return fit.family.key + f" ({formulas})" * bool(formulas)


def _covariates_nest(null: Fit, alternative: Fit) -> bool:
    """Whether each predictor of the null is a special case of the alternative's."""
    small, large = regression_of(null.model), regression_of(alternative.model)
    if small is None or large is None:
        return small is None
    ours, theirs = small.design.formulas, large.design.formulas
    has_group = not ours.group or (ours.group, ours.group_on) == (theirs.group, theirs.group_on)
    if not has_group or not set(ours.columns) <= set(theirs.columns):
        return False
    inner, outer = (one.design.of_data(alternative.data) for one in (small, large))
    if ours.schedule or theirs.schedule:
        if inner.timeline != outer.timeline:
            return False
        inner, outer = (one.by_period or one for one in (inner, outer))
    elif (covariates := covariates_of(alternative.data)) and covariates.by_period:
        inner, outer = (one.design.of_settings(covariates.by_period) for one in (small, large))
    for target, matrix in inner.matrices.items():
        if target not in outer.matrices:
            return False
        columns, span = matrix, outer.matrices[target]
        if target not in with_an_origin(large):  # then the baseline takes up any constant
            columns, span = (x - x.mean(axis=0) for x in (columns, span))
        if np.abs(span @ np.linalg.lstsq(span, columns)[0] - columns).max() > 1e-6:
            return False
    return True


def _is_regular(null: Fit, alternative: Fit) -> bool:
    """Whether the null is inside the larger model. A ValueError if it is not in it at all."""
    small, large = null.model, alternative.model
    if null.n_params < alternative.n_params and _covariates_nest(null, alternative):
        groups = [one.group if (one := formulas_of(model)) else "" for model in (small, large)]
        has_same_groups = groups[0] == groups[1]  # an sd of 0 is on a boundary
        if (
            code_of(family_in(small)) == code_of(family_in(large))
            and large.fixed.items() <= small.fixed.items()
        ):
            extra = small.fixed.items() - large.fixed.items()
            on_ridge = any(r.at.items() <= extra for r in traits_of(family_in(large)).ridges)
            is_inside = all(_is_inside(layout_in(small), *one) for one in extra)
            return is_inside and not on_ridge and has_same_groups
        formulas = formulas_of(small)
        paths = [
            path
            for path in _paths(alternative.family, null.family)
            if path and not (formulas and formulas.varying) and _allows(large, null, path)
        ]
        if paths:
            is_inside = all(_is_regular_step(*step) for path in paths for step in path)
            is_inside &= all(_is_inside(layout_in(small), *one) for one in small.fixed.items())
            return is_inside and has_same_groups
    raise ValueError(
        f"{small!r} is not known to be a special case of {large!r}. Compare models that are not "
        "nested with `compare`."
    )


def _is_inside(layout: Layout, name: str, value: float) -> bool:
    return value > layout.links[layout.index(name)].limits[0]


def _paths(large: Family, small: Family) -> list[Path]:
    """Every chain of sub-models from one family down to another."""
    if large is small:
        return [[]]
    return [
        [(large, sub), *rest]
        for sub in traits_of(large).submodels
        for rest in _paths(family_of(sub), small)
    ]


def _is_regular_step(parent: Family, sub: SubModel) -> bool:
    ridges = [f"{k} = {v:g}" for ridge in traits_of(parent).ridges for k, v in ridge.at.items()]
    return sub.kind == "interior" and sub.where not in ridges


def _allows(large: Specification, null: Fit, path: Path) -> bool:
    """Whether the larger model's fixed values leave the null's estimate within its reach."""
    if not large.fixed:
        return True
    if regression_of(large):
        return False
    at_null = inference_of(null).distributions
    log_params = at_null.log_params
    for _, sub in reversed(path):
        log_params = np.array(sub.embed(-LOG_ZERO if sub.kind == "zero" else 36, *log_params))
    published = change_unit(family_in(large), log_params, -at_null.log_unit)
    for name, value in large.fixed.items():
        j = index_of(family_in(large), name)
        published[j] = links_of(family_in(large))[j].apply(value)
    return bool(
        abs(DistributionArray(family_in(large), published).log_likelihood(null.data) - null.loglik)
        < 1e-6
    )


def _bootstrap(null: Fit, alternative: Fit, replicates: int, seed: int) -> list[float]:
    """Each fit has the whole search, since the statistic is the gain of the highest maximum."""
    samples = Bootstrap(inference_of(null).run, seed, inference_of(alternative).run)
    models = null.model, alternative.model

    def statistic(data: LifeData) -> float:
        small, large = (reestimate(model, data, "mle", samples.engine) for model in models)
        return max(2 * (large.loglik - small.loglik), 0.0)

    return samples.of_samples(statistic, replicates)
