"""Cross-validation by refitting: k-fold, and exact leave-one-out where the approximation fails."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stanbath.arguments import checked_count
from stanbath.arrays import Floats, Ints
from stanbath.bayes.diagnostics import MAX_PARETO_K
from stanbath.bayes.draws import Draws
from stanbath.bayes.edited import EditedProgram
from stanbath.bayes.importance_draws import importance_draws
from stanbath.bayes.laplace import laplace
from stanbath.bayes.loo import Validation
from stanbath.bayes.sampling import sample
from stanbath.cores import available_cores
from stanbath.data.lifedata import LifeData, given_rows_of
from stanbath.data.listing import Listing, given_listing, row_listing
from stanbath.data.subsets import with_counts
from stanbath.engines.choice import choose_engine
from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.workers import stream_on_cores
from stanbath.errors import DataError, FitError, quietly
from stanbath.families.distribution_array import DistributionArray, row_blocks
from stanbath.optimize.prepared import PreparedData
from stanbath.progress import counted
from stanbath.specification.binding import bound_to
from stanbath.specification.formulas.groups import UNSEEN
from stanbath.specification.likelihood.regression_array import RegressionArray
from stanbath.specification.statement import anchored

USUAL_FOLDS = 10
# Many rows come with a narrow posterior, over which few draws give each density closely.
_MOST_CELLS, _FEWEST_DRAWS = 40_000_000, 200
_MOST_SHUFFLED = 1_000_000  # units
_PASSES_FOR_NEW_GROUPS = 4  # each draws their effects again


@dataclass(frozen=True)
class Refits:
    """The run's model without some of its units. Its priors keep their `log_reference` time."""

    run: Draws
    log_reference: float

    def __post_init__(self) -> None:
        self.run.distributions.check_applies()
        given = self.run.edited.stan_data if self.run.edited else {}
        for name in (name for name, value in given.items() if np.ndim(value)):
            raise FitError(
                f"A refit has fewer rows, and {name} in stan_data may go with the rows or the "
                "groups, so this program cannot be refitted. Use `loo` without refits."
            )

    def scored(
        self, held_out: Callable[[int], Ints], count: int, label: str, progress: bool | None
    ) -> tuple[list[Floats], list[str]]:
        """For each fold, the log predictive densities of the rows that it has units of.

        `held_out` gives a fold's units by row. The list says why any refits cannot be trusted.
        """
        is_embedded = choose_engine(self.run.model.engine, many_fits=True) is EMBEDDED
        cores = available_cores(heed_openmp=False) if is_embedded else 1
        found: dict[int, tuple[Floats, str]] = {}
        with counted(count, label, progress) as advance:
            for k, result in stream_on_cores(lambda k: self._score(held_out(k)), count, cores):
                found[k] = result
                advance()
        densities, problems = zip(*(found[k] for k in range(count)), strict=True)
        failed = [problem for problem in problems if problem]
        doubt = f"{len(failed)} of the {count} refits failed their diagnostics. In the first, "
        return list(densities), [f"{doubt}{problem}." for problem in failed[:1]]

    def _score(self, held_out: Ints) -> tuple[Floats, str]:
        data, rows = self.run.data, np.flatnonzero(held_out)
        # So a fold's draws depend neither on its number nor on the core that ran it.
        rng = np.random.default_rng([self.run.settings["seed"], int(rows[0]), int(held_out.sum())])
        try:
            with quietly():
                refit = self._fitted(with_counts(data, data.count - held_out), rng)
        except (FitError, DataError) as error:
            raise FitError(
                f"The model cannot be refitted without {held_out.sum():,} of its {data.n:,} units: "
                f"{error}"
            ) from None
        densities = log_predictive_density(refit.distributions, with_counts(data, held_out), rng)
        return densities, "; ".join(refit.diagnostics.problems)

    def _fitted(self, data: LifeData, rng: np.random.Generator) -> Draws:
        run = self.run
        model = bound_to(anchored(run.model, self.log_reference), data)
        settings = {**run.settings, "seed": int(rng.integers(2**31 - 1))}
        engine = choose_engine(model.engine, many_fits=True)
        if run.method == "importance":
            return importance_draws(model, data, **settings)
        if run.method == "laplace":
            return laplace(model, PreparedData(data), engine, **settings)
        edited = EditedProgram(run.stan_code or "", run.edited.stan_data) if run.edited else None
        return sample(model, PreparedData(data), engine, edited=edited, progress=False, **settings)


def log_predictive_density(
    draws: DistributionArray, data: LifeData, rng: np.random.Generator
) -> Floats:
    """That of one unit of each row. A group that the draws lack is a new one."""
    column = _enough_for(data, draws)
    blocks = row_blocks(data, column.shape[0])
    if not (isinstance(column, RegressionArray) and column.regression.design.groups):
        return np.concatenate([_log_mean(column.row_log_likelihood(data, rows)) for rows in blocks])
    column, design = column.with_drawn_effects(rng), column.regression.design
    known = [column.effect(k)[:, 0] for k in range(len(design.groups.effects))]
    coded = design.of_data(data)
    has_new = any(UNSEEN in numbers for numbers in coded.groups.values())
    passes = []
    for _ in range(_PASSES_FOR_NEW_GROUPS if has_new else 1):
        effects = known
        if has_new:  # UNSEEN then picks the last
            new = column.new_effects(dict.fromkeys(coded.groups, 1), rng)
            effects = [np.hstack([own, one[:, 0]]) for own, one in zip(known, new, strict=True)]
        passes.append([_log_mean(column.given_effects(data, rows, effects)) for rows in blocks])
    return _log_mean(np.array([np.concatenate(one) for one in passes]))


def _enough_for(data: LifeData, draws: DistributionArray) -> DistributionArray:
    column, wanted = draws.as_column(), max(_MOST_CELLS // len(data.count), _FEWEST_DRAWS)
    return column.with_params(column.log_params[:: -(-column.shape[0] // wanted)])


def _log_mean(logs: Floats) -> Floats:
    return np.logaddexp.reduce(np.fmax(logs, -1e300)) - np.log(len(logs))


def with_refits(loo: Validation, refits: Refits, progress: bool | None) -> Validation:
    """With the exact value for each row whose Pareto k is too high, and 0 for that k."""
    data, is_high = refits.run.data, loo.pareto_k > MAX_PARETO_K
    rows, which = np.unique(loo.listing.rows[is_high], return_inverse=True)
    loo = replace(loo, settings={"refit": True})
    if len(rows) == 0:
        return loo
    densities, doubts = refits.scored(
        lambda k: 1 * (np.arange(len(data.count)) == rows[k]), len(rows), "Refitting", progress
    )
    pointwise = loo.pointwise.copy()
    pointwise[is_high] = np.concatenate(densities)[which]
    return replace(
        loo,
        pointwise=pointwise,
        p_loo=loo.p_loo + float(loo.listing.counts @ (loo.pointwise - pointwise)),
        pareto_k=np.where(is_high, 0.0, loo.pareto_k),
        refits=len(rows),
        doubts=tuple(doubts),
    )


def k_fold(
    refits: Refits,
    folds: int | None,
    groups: Ints | None,
    by: str | None,
    seed: int,
    progress: bool | None,
) -> Validation:
    """`groups` numbers the group of each row that the user gave, if whole ones are left out."""
    data, rng = refits.run.data, np.random.default_rng(seed)
    most, what = (data.n, "units") if groups is None else (int(groups.max()) + 1, f"groups of {by}")
    folds = min(USUAL_FOLDS, most) if folds is None else checked_count("folds", folds, 2)
    if not 2 <= folds <= most:
        raise ValueError(f"There are too few {what} for {max(folds, 2):,} folds: {most:,}.")
    given = given_rows_of(data)
    rows, units = given.merged_rows(), given.units()
    in_fold = _dealt_units(data, folds, rng) if groups is None else _dealt(data, groups, folds, rng)

    def held_out(k: int) -> Ints:
        return np.bincount(rows, in_fold(k), len(data.count)).astype(np.int64)

    firsts, which = _distinct([hash(held_out(k).tobytes()) for k in range(folds)])
    densities, doubts = refits.scored(lambda k: held_out(firsts[k]), len(firsts), "Folds", progress)
    totals, by_row = np.zeros(len(rows)), np.zeros(len(data.count))
    for k in range(folds):
        by_row[held_out(k) > 0] = densities[which[k]]
        totals += in_fold(k) * by_row[rows]
    listing = row_listing(data)
    fitted = log_predictive_density(refits.run.distributions, data, rng)
    return Validation(
        _by_entry(data, listing, totals / units),
        np.full(len(listing.rows), np.nan),
        float(data.count @ fitted - totals.sum()),
        listing,
        {"folds": folds, "by": by, "seed": seed},
        len(firsts),
        tuple(doubts),
        groups,
    )


def _dealt_units(data: LifeData, folds: int, rng: np.random.Generator) -> Callable[[int], Ints]:
    """At random. Folds that were balanced on the outcome would hide any overfitting.

    The order is that of the listing, so every model of the same data gets the same folds.
    """
    listing = given_listing(data)
    size, back = len(listing.rows), np.argsort(listing.places)
    if data.n > max(_MOST_SHUFFLED, size * folds):  # so many make the folds nearly equal anyway
        shares = rng.multinomial(listing.counts, np.full(folds, 1 / folds))
        return lambda k: shares[back, k]
    shuffled = rng.permutation(np.repeat(listing.places, listing.counts))
    return lambda k: np.bincount(shuffled[k::folds], minlength=size)


def _dealt(
    data: LifeData, groups: Ints, folds: int, rng: np.random.Generator
) -> Callable[[int], Ints]:
    """Whole groups, of which every fold has about as many."""
    fold, units = rng.permutation(groups.max() + 1)[groups] % folds, given_rows_of(data).units()
    return lambda k: units * (fold == k)


def _distinct(keys: Sequence[Hashable]) -> tuple[list[int], list[int]]:
    """Folds of tied units are the same. This gives the first of each kind, and each one's kind."""
    kinds: dict[Hashable, int] = {}
    which = [kinds.setdefault(key, len(kinds)) for key in keys]
    return np.unique(which, return_index=True)[1].tolist(), which


def _by_entry(data: LifeData, listing: Listing, by_given_row: Floats) -> Floats:
    """An entry that holds several of the user's rows has the mean over its units."""
    given = given_rows_of(data)
    if len(listing.rows) == len(by_given_row):
        return by_given_row[listing.places]
    sums = np.bincount(given.merged_rows(), given.units() * by_given_row)
    return (sums / data.count)[listing.rows]
