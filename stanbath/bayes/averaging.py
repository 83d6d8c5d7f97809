"""Bayesian model averaging: effort goes to each candidate as its weight deserves."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from zlib import crc32

import numpy as np

from stanbath.arrays import Floats
from stanbath.bayes.candidate import Approximation, Candidate, is_fitted_in_own_unit
from stanbath.bayes.continuation import DRIFT, continued, draw_tails
from stanbath.bayes.importance import systematic_resample
from stanbath.bayes.model_weights import (
    Reserve,
    failures_have_ceased,
    model_priors,
    model_probabilities,
)
from stanbath.bayes.sensitivity import centred_log_prior
from stanbath.data.lifedata import LifeData, covariates_of
from stanbath.engines.protocol import Engine
from stanbath.engines.versions import versions
from stanbath.engines.workers import map_on_cores
from stanbath.errors import FitError
from stanbath.families.distribution_array import DistributionArray
from stanbath.families.record import can_last_for_ever
from stanbath.families.spline import SPLINE
from stanbath.optimize.prepared import PreparedData
from stanbath.optimize.regression_checks import origin_warnings, regression_warnings
from stanbath.specification.remarks import data_warnings
from stanbath.specification.statement import Specification

_NEGLIGIBLE = 1e-4  # a weight that even a rough first estimate cannot have hidden much in
_LEAST_ESS = 40
_MOST_ROWS_COPIED = 50_000
_WORTH_NUTS = 0.1  # the weight from which a poor approximation could move a 95% bound
_DOUBTFUL_WEIGHT = 0.1  # of all the untrusted candidates together
_SPLINE_DRAWS = 600  # beyond its part of the average, since it is the check on the others


@dataclass(frozen=True, eq=False, kw_only=True)
class Averaged:
    """The candidates by label, heaviest first. `by_mode` is an average of competing modes.

    `drift` is the coefficient of variation of the factor on the hazard in a forecast. The
    `reserve` applies only if the spline is a candidate beside others.
    """

    data: LifeData
    candidates: Mapping[str, Candidate]
    engine: str
    versions: Mapping[str, str]
    settings: Mapping[str, int]
    reserve: Reserve
    warnings: tuple[str, ...] = ()
    by_mode: "Averaged | None" = None
    drift: float = 0.0

    @property
    def is_for_the_future(self) -> bool:
        """Whether `for_the_future` made it. Tails would not tell, as cure models may have none."""
        return self.drift > 0

    @cached_property
    def log_prior(self) -> Floats:
        """For each pooled draw, about the mean for its candidate."""
        return np.concatenate(
            [
                np.zeros(column.shape[0])
                if is_fitted_in_own_unit(model := self.candidates[label].model)
                else centred_log_prior(model, self.data, column)
                for label, column in self.pooled().items()
            ]
        )

    def columns(self) -> list[DistributionArray]:
        """The distributions that give the answers: the pooled draws, with any continuation."""
        return [
            column if (tails := self.candidates[label].tails) is None else continued(column, tails)
            for label, column in self.pooled().items()
        ]

    def pooled(self) -> dict[str, DistributionArray]:
        """Each candidate's part of the draws as it was fitted, as a column."""
        return {
            label: one.draws.with_params(one.draws.log_params[: one.count]).as_column()
            for label, one in self.candidates.items()
            if one.draws is not None and one.count
        }


def average_models(
    models: Mapping[str, Specification],
    left_out: Mapping[str, str],
    data: LifeData,
    reserve: Reserve,
    engine: Engine,
    seed: int,
    draws: int,
    progress: bool | None,
) -> Averaged:
    """`left_out` has the reason for each model that is not to be tried. Warnings are recorded."""
    prepared = PreparedData(data, for_many=True)
    labels = sorted(models.keys() - left_out.keys())  # so that their order changes nothing

    def approximate(number: int) -> Approximation | str:
        label = labels[number]
        try:
            return Approximation(models[label], prepared, [seed, crc32(label.encode())])
        except FitError as error:
            return str(error)

    # Each would bring back its own copy of what a subsample is drawn from.
    needs_all_rows = len(data.count) > _MOST_ROWS_COPIED and (
        covariates_of(data) or data.is_interval.any()
    )
    outcomes = map_on_cores(approximate, len(labels), "Averaging", progress, not needs_all_rows)
    begun = dict(zip(labels, outcomes, strict=True))
    live = {label: one for label, one in begun.items() if not isinstance(one, str)}
    reasons = dict(left_out) | {label: one for label, one in begun.items() if isinstance(one, str)}
    if not live:
        raise FitError(f"No candidate could be fitted. {next(iter(reasons.values()))}")
    candidates = _weighted(live, data, reserve, engine, seed, draws)
    candidates = dict(sorted(candidates.items(), key=lambda pair: -pair[1].weight))
    candidates |= {label: Candidate(models[label], reason) for label, reason in reasons.items()}
    failed = [label for label in reasons if label not in left_out]
    leading = live[next(iter(candidates))].problem
    of_the_data = regression_warnings(leading, 0.0) if leading.regression else _one_time(data)
    weighty = [live[label].problem.regression for label, one in candidates.items() if one.count]
    of_the_data += origin_warnings(one for one in weighty if one and one is not leading.regression)
    return Averaged(
        data=data,
        candidates=candidates,
        engine=engine.name,
        versions=versions(engine),
        settings={"seed": seed, "draws": draws},
        reserve=reserve,
        warnings=(*data_warnings(data, 2), *of_the_data, *_warnings(candidates, failed)),
    )


def for_the_future(run: Averaged) -> Averaged:
    """With the draws continued beyond the data, and with drift in the forecasts."""
    rng, candidates = np.random.default_rng([run.settings["seed"], 1]), dict(run.candidates)
    has_ceased = failures_have_ceased(run.data)
    for label, column in run.pooled().items():
        # Where the data show a plateau, a cure model's own tail is what they support.
        if not (has_ceased and can_last_for_ever(column.family)):
            candidates[label] = replace(candidates[label], tails=draw_tails(column, run.data, rng))
    return replace(run, candidates=candidates, drift=DRIFT)


def _weighted(
    live: Mapping[str, Approximation],
    data: LifeData,
    reserve: Reserve,
    engine: Engine,
    seed: int,
    draws: int,
) -> dict[str, Candidate]:
    families, rng = [one.family for one in live.values()], np.random.default_rng(seed)
    holder = next((label for label, one in live.items() if one.family is SPLINE), None)
    held_back = reserve.weight if holder and set(families) != {SPLINE} else 0.0
    reserved = round(held_back * draws)
    # With covariates, a quiet spell may only mean that the last units were under less stress.
    is_one_sample = not any(one.problem.regression for one in live.values())
    priors = model_priors(families, is_one_sample and failures_have_ceased(data))
    probabilities = _refined(live, priors, engine, draws - reserved)
    chosen = systematic_resample(np.array(list(probabilities.values())), draws - reserved, rng)
    counts = np.bincount(chosen, minlength=len(live)).tolist()
    candidates = {}
    for (label, one), prior, count in zip(live.items(), priors.tolist(), counts, strict=True):
        weight = (1 - held_back) * probabilities[label]
        done = one.finished(count + _SPLINE_DRAWS * (one.family is SPLINE))
        note = done.note or _remark(done, weight)
        candidates[label] = replace(done, prior=prior, weight=weight, count=count, note=note)
    if holder and reserved:
        extra = live[holder].tempered(reserve.power, reserved)
        candidates[holder] = _with_reserve(candidates[holder], extra, held_back, rng)
    return candidates


def _with_reserve(
    spline: Candidate, extra: Candidate, reserve: float, rng: np.random.Generator
) -> Candidate:
    assert spline.draws is not None
    assert extra.draws is not None
    own, check = np.split(spline.draws.log_params, [spline.count])
    pooled = rng.permutation(np.concatenate([own, extra.draws.log_params]))
    note = (
        f"Its weight includes {reserve:.3g} that is reserved for model misspecification. Those "
        "draws come from a tempered posterior, which is wider."
    )
    return replace(
        spline,
        weight=spline.weight + reserve,
        count=len(pooled),
        draws=spline.draws.with_params(np.concatenate([pooled, check])),
        trusted=spline.trusted and extra.trusted,
        note=" ".join(filter(None, [spline.note, note, extra.note])),
    )


def _refined(
    live: Mapping[str, Approximation], priors: Floats, engine: Engine, draws: int
) -> dict[str, float]:
    """The probabilities, once each candidate's effective size is half its part of the draws."""
    families = [one.family for one in live.values()]
    tried_nuts: set[str] = set()
    while True:
        log_evidence = np.array([one.state.log_evidence for one in live.values()])
        weights = model_probabilities(priors, log_evidence).tolist()
        by_label = dict(zip(live, weights, strict=True))
        wanted = {
            label: max(_LEAST_ESS + weight * draws / 2, _SPLINE_DRAWS / 2 * (family is SPLINE))
            for (label, weight), family in zip(by_label.items(), families, strict=True)
            if weight > _NEGLIGIBLE or family is SPLINE
        }
        improved = [
            live[label].improve(ess, persist=by_label[label] > _WORTH_NUTS)
            for label, ess in wanted.items()
        ]
        if any(improved):
            continue
        poor = [
            label
            for label, ess in wanted.items()
            if by_label[label] > _WORTH_NUTS and label not in tried_nuts
            if not live[label].state.trusted or live[label].state.ess < ess / 2
        ]
        if not poor:
            return by_label
        live[poor[0]].run_nuts(engine)
        tried_nuts.add(poor[0])


def _remark(candidate: Candidate, weight: float) -> str:
    remarks = []
    if not candidate.trusted:
        size = "negligible" if weight < 10 * _NEGLIGIBLE else "too small to justify a run of NUTS"
        remarks.append(f"Its importance sample failed its checks, but its weight is {size}.")
    if is_fitted_in_own_unit(candidate.model):
        remarks.append("It has no scale parameter, so it takes the last time as its unit.")
    return " ".join(remarks)


def _one_time(data: LifeData) -> list[str]:
    warning = (
        f"Every observation agrees with all failures happening at one time, {data.lower[-1]:g}, so "
        "only the priors say how lives vary."
    )
    return [warning] * bool(data.n_failures > 1 and 0 < data.lower[-1] <= data.upper.min())


def _warnings(candidates: Mapping[str, Candidate], failed: list[str]) -> list[str]:
    doubtful = {k: one.weight for k, one in candidates.items() if one.count and not one.trusted}
    warnings = []
    if sum(doubtful.values()) > _DOUBTFUL_WEIGHT:
        warnings.append(
            f"Candidates with {sum(doubtful.values()):.0%} of the weight failed their checks, "
            f"above all {next(iter(doubtful))}, so the bounds are rough. See `table`, and try "
            "another seed."
        )
    if failed:
        warnings.append(
            f"{', '.join(failed)} could not be fitted, and so had no weight. "
            + candidates[failed[0]].note
        )
    return warnings
