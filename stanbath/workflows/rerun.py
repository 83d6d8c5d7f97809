"""Repeats a saved run, and says whether it came out the same."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from stanbath.arrays import Floats
from stanbath.bayes.averaging import Averaged, for_the_future
from stanbath.bayes.cross_validation import k_fold
from stanbath.bayes.draws import Draws
from stanbath.bayes.importance_draws import importance_draws
from stanbath.errors import EngineError, quietly
from stanbath.families.verification import verify
from stanbath.formatting import Summarised, Summary
from stanbath.links import IDENTITY
from stanbath.model import METHODS, Model
from stanbath.results.average import Average, run_of
from stanbath.results.comparison import Comparison, results_in
from stanbath.results.fit import Fit
from stanbath.results.loo import Loo, behind
from stanbath.results.parameter_draws import ParameterDraws
from stanbath.results.posterior import Posterior, refits_of
from stanbath.results.result import Result, inference_of
from stanbath.results.saving import stan_code_of
from stanbath.specification.binding import bound_to
from stanbath.specification.statement import (
    Specification,
    default_priors_in,
    family_in,
    formulas_of,
    layout_in,
    restored,
)
from stanbath.workflows.average import run_average
from stanbath.workflows.loading import load

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False, repr=False)
class Rerun(Summarised):
    """The result of `rerun`.

    Attributes
    ----------
    original, repeated : result
        For a comparison, two lists of results.
    differences : tuple of str
        How the numbers changed.
    changes : tuple of str
        What else did, such as a version.
    """

    original: Result | Average | Loo | list[Result | Loo]
    repeated: Result | Average | Loo | list[Result | Loo]
    differences: tuple[str, ...]
    changes: tuple[str, ...]

    @property
    def identical(self) -> bool:
        """Whether no number changed."""
        return not self.differences

    def _summary(self) -> Summary:
        what = "draws" if isinstance(self.original, Posterior) else "results"
        facts = [("Difference", text) for text in self.differences]
        facts += [("Changed", text) for text in self.changes]
        if self.differences and not self.changes:
            facts.append(("Changed", "nothing on record; another processor can round differently"))
        return Summary(f"The {what} are {'' if self.identical else 'not '}identical.", facts)


def rerun(path: str | PathLike[str], *, engine: str | None = None) -> Rerun:
    """Fit again with the saved data, model, settings and seed, and compare the two.

    Parameters
    ----------
    path : str or path
        A saved run.
    engine : {"cmdstan", "embedded"}, optional
        By default, the one that it ran on.

    Returns
    -------
    Rerun

    Examples
    --------
    >>> sb.Model("weibull").sample([2, 5, 9, 14, 30], seed=1).save("post.stanbath")
    >>> sb.rerun("post.stanbath").identical
    True
    """
    saved = load(path)
    if isinstance(saved, Average):
        return _rerun_average(saved, engine)
    originals: list[Result | Loo] = results_in(saved) if isinstance(saved, Comparison) else [saved]
    repeats: list[Any] = []
    differences, changes = [], dict[str, None]()
    for original in originals:
        old = Posterior(behind(original)[0]) if isinstance(original, Loo) else original
        repeats.append(new := _repeat(old, engine))
        differences.append(_difference(old, new))
        changes |= dict.fromkeys(_changes(old, new))
        if isinstance(original, Loo) and isinstance(new, Posterior):
            repeats[-1] = again = _validated_again(original, new)
            moved = f"{new.family.key}: the elpd changed by {again.elpd - original.elpd:.2g}"
            differences.append(moved * (not np.array_equal(again.pointwise, original.pointwise)))
    is_one = not isinstance(saved, Comparison)
    before, after = (originals[0], repeats[0]) if is_one else (originals, repeats)
    return Rerun(before, after, tuple(filter(None, differences)), tuple(changes))


def _validated_again(original: Loo, posterior: Posterior) -> Loo:
    settings, groups = (validation := behind(original)[1]).settings, validation.groups
    with quietly():
        if "folds" not in settings:
            return posterior.loo(**settings)
        given = settings["folds"], groups, settings["by"], settings["seed"], None
        return Loo(refits_of(posterior).run, k_fold(refits_of(posterior), *given))


def _as_saved(saved: Specification, engine: str) -> Model:
    stated = {"priors": saved.priors, "fixed": saved.fixed, "compress": saved.compress}
    family, formulas = verify(family_in(saved)), formulas_of(saved)
    return restored(Model, default_priors_in(saved), family, formulas, engine=engine, **stated)


def _rerun_average(saved: Average, engine: str | None) -> Rerun:
    engine = engine or saved.engine

    def repeat(run: Averaged) -> Averaged:
        rows = run.candidates
        models = {k: bound_to(_as_saved(one.model, engine), run.data) for k, one in rows.items()}
        left_out = {label: one.note for label, one in rows.items() if not one.method}
        again = run_average(
            models, left_out, run.data, run.reserve, engine=engine, progress=None, **run.settings
        )
        again = for_the_future(again) if run.is_for_the_future else again
        return replace(again, by_mode=run.by_mode and repeat(run.by_mode))

    repeated = Average(repeat(run_of(saved)))
    before, after = (_draws_of(run_of(one)) for one in (saved, repeated))
    differences = []
    if len(before) != len(after) or not all(map(np.array_equal, before, after)):
        moves = (repeated.weights - saved.weights).abs()
        differences.append(
            f"the draws differ; the largest move of a weight is that of {moves.idxmax()}, by "
            f"{moves.max():.2g}"
        )
    return Rerun(saved, repeated, tuple(differences), tuple(_changed_versions(saved, repeated)))


def _draws_of(run: Averaged) -> list[Floats]:
    own = [column.log_params for column in run.columns()]
    return own + (_draws_of(run.by_mode) if run.by_mode else [])


def _repeat(original: Result, engine: str | None) -> Result:
    model = _as_saved(original.model, engine or original.engine)
    try:
        with quietly():
            if original.method == "importance":  # which only the report uses
                bound = bound_to(model, original.data)
                return Posterior(importance_draws(bound, original.data, **original.settings))
            if isinstance(run := inference_of(original).run, Draws) and run.edited:
                return _repeat_edited(model, run, run.edited.stan_data)
            method = (METHODS | {"prior": "prior_predictive"})[original.method]
            return getattr(model, method)(original.data, **original.settings)
    except EngineError as error:
        raise EngineError(f"The run was made on the {original.engine} engine. {error}") from None


def _repeat_edited(model: Model, run: Draws, stan_data: Mapping[str, Any]) -> Posterior:
    with TemporaryDirectory() as folder:
        (program := Path(folder) / "model.stan").write_text(stan_code_of(run), encoding="utf-8")
        return model.sample(run.data, **run.settings, program=program, stan_data=stan_data)


def _difference(old: Any, new: Any) -> str:
    # A rewritten program does the same arithmetic in another order.
    rounding = _ROUNDING * _has_other_program(old, new)
    numbers = [
        np.append(inference_of(result).distributions.log_published, result.log_params)
        for result in (old, new)
    ]
    if np.allclose(numbers[0], numbers[1], rounding, rounding, equal_nan=True):
        return ""
    key = old.family.key
    if isinstance(old, ParameterDraws):
        before, after = (post.log_draws[inference_of(old).run.free_names] for post in (old, new))
        shifts = ((after.median() - before.median()) / before.std()).abs()
        return (
            f"{key}: the draws differ; the largest move of a posterior median is that of "
            f"{shifts.idxmax()}, by {shifts.max():.2g} posterior sd"
        )
    moves = (new.log_params - old.log_params).abs().fillna(0)
    link = layout_in(old.model).links[moves.argmax()]
    text = f"{key}: the largest move is that of {moves.idxmax()}, by {moves.max():.2g}"
    text += f" in its {link.name}" * (link is not IDENTITY)
    if isinstance(old, Fit):
        text += f"; the log-likelihood changed by {new.loglik - old.loglik:.2g}"
    return text


def _has_other_program(old: Result, new: Result) -> bool:
    return stan_code_of(inference_of(old).run) != stan_code_of(inference_of(new).run)


def _changed_versions(old: Result | Average, new: Result | Average) -> list[str]:
    before, after = ({"engine": result.engine, **result.versions} for result in (old, new))
    return [
        f"{name}: {before.get(name, 'none')} then, {after.get(name, 'none')} now"
        for name in {**before, **after}
        if before.get(name) != after.get(name)
    ]


def _changes(old: Result, new: Result) -> list[str]:
    changes = _changed_versions(old, new)
    if _has_other_program(old, new):
        changes.append(f"the Stan program of {old.family.key}")
    changes += [
        f"prior: {text} then, {new.priors.get(name)} now"
        for name, text in old.priors.items()
        if text != new.priors.get(name)
    ]
    return changes
