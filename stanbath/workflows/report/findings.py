"""The steps that every report takes: average the models, sample the leading one, and rank them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from stanbath.cores import available_cores
from stanbath.data.lifedata import LifeData
from stanbath.engines.workers import begun_on_cores
from stanbath.errors import quietly
from stanbath.families.answers.restricted_mean import restricted_means
from stanbath.model import Model
from stanbath.optimize.prepared import PreparedData
from stanbath.reliability.credible import SampleInference
from stanbath.results.average import Average
from stanbath.results.comparison import Comparison
from stanbath.results.fit import Fit
from stanbath.results.life_answers import LifeAnswers
from stanbath.results.posterior import Posterior
from stanbath.results.result import inference_behind
from stanbath.results.shape_answers import HazardShape
from stanbath.workflows.average import average_of
from stanbath.workflows.choices import bound_models
from stanbath.workflows.compare import compare, comparing
from stanbath.workflows.report.leading import MAX_ATTEMPTS, Leading, lead, parametric_candidates

Source = Average | Posterior
Fields = dict[str, Any]
_DRAWS_FOR_A_FLAG = 200
_WORTH_RANKING = 1e-3  # of the weight


@dataclass(frozen=True, eq=False)
class Findings(Leading):
    """The answers are those of the `average`, or with one family, those of its posterior."""

    average: Average | None
    comparison: Comparison
    answers: pd.DataFrame
    shape: HazardShape
    pictures: list[Any]

    @property
    def source(self) -> Source:
        return self.average or self.posterior

    @property
    def fit(self) -> Fit | None:
        return self.comparison.fits.get(self.chosen)

    @property
    def weight(self) -> float:
        """The chosen family's."""
        return float(self.average.weights[self.chosen]) if self.average else 1.0


F = TypeVar("F", bound=Findings)


@dataclass(frozen=True, eq=False)
class Analysis(ABC, Generic[F]):
    """Each kind of report says what it asks of the `models`, as fields of its findings.

    `is_default` says that the models are ours.
    """

    data: LifeData
    models: Mapping[str, Model]
    is_default: bool
    seed: int
    engine: str

    @property
    def uses_leading_draws(self) -> bool:
        """Whether the page's words rest on the leading family's draws even beside an average."""
        return False

    @abstractmethod
    def to_rank(self, leaders: Sequence[str]) -> Mapping[str, Model]:
        """The models to rank by maximum likelihood, given the candidates that matter, in order."""

    @abstractmethod
    def answer(self, source: Source) -> Fields:
        """They include `answers` and `shape`."""

    @abstractmethod
    def conclude(self, fields: Fields) -> F:
        """With whatever needs the ranking too."""

    @abstractmethod
    def draw(self, source: Source, label: str) -> Fields:
        """The `pictures` that need only the source, drawn while other cores work on the rest."""

    def check(self, source: Source) -> Fields:
        return {}

    def check_leading(self, posterior: Posterior) -> Fields:
        return {}

    def rank_alone(self) -> Comparison:
        return compare(self.data, self.models, engine=self.engine)

    def investigate(self, announce: Callable[[str], None]) -> F:
        if len(self.models) > 1:
            return self.conclude(self._of_average(announce))
        comparison, [label] = self.rank_alone(), self.models
        announce(f"Sampling the posterior of {label}")
        fields = self._lead(partial(lead, bound_models(self.models, self.data)), [])
        source = fields["posterior"]
        fields |= self.answer(source) | self.check(source) | self.draw(source, label)
        return self.conclude(fields | {"average": None, "comparison": comparison})

    def _of_average(self, announce: Callable[[str], None]) -> Fields:
        announce("Averaging over the models")
        mean = average_of(self.models, self.data, self.is_default, self.seed, engine=self.engine)
        formulas, passed_over = parametric_candidates(mean)
        is_brief, cores = not self.uses_leading_draws, available_cores(heed_openmp=False)
        weights = mean.weights.to_dict()
        sample_leader = partial(lead, formulas, is_brief=is_brief, cores=cores, weights=weights)
        tasks = [
            partial(self.check, mean),
            partial(self._lead, sample_leader, passed_over),
            partial(self.answer, mean),
        ]
        weighty = mean.weights.index[mean.weights > _WORTH_RANKING]
        ranked = self.to_rank(list(dict.fromkeys([*list(formulas)[:MAX_ATTEMPTS], *weighty])))
        with (
            begun_on_cores(partial(_do, tasks), len(tasks), self.engine == "embedded", 1) as job,
            comparing(ranked, self.data, self.engine) as finish_ranking,
        ):
            announce("Drawing the plots")
            fields = self.draw(mean, "average")
            announce("Ranking the families")
            fields |= {"average": mean, "comparison": finish_ranking()}
            announce("Sampling the leading family, and working out the answers")
            for found in job.results("Answering"):
                fields |= found
        return fields

    def _lead(
        self, sample_leader: Callable[[PreparedData, int, str], Leading], passed_over: list[str]
    ) -> Fields:
        leading = sample_leader(PreparedData(self.data, is_shared=True), self.seed, self.engine)
        leading = replace(leading, passed_over=passed_over + leading.passed_over)
        return vars(leading) | self.check_leading(leading.posterior)


@quietly()  # which a worker does not inherit
def _do(tasks: Sequence[Callable[[], Fields]], number: int) -> Fields:
    return tasks[number]()


def is_mostly_beyond(source: LifeAnswers, mean: pd.Series) -> bool:
    """Whether most of the mean life is lived after the last age in the data."""
    inference = inference_behind(source)
    assert isinstance(inference, SampleInference)
    within = inference.thinned(_DRAWS_FOR_A_FLAG).values(
        restricted_means(source.data.time_range[1])
    )
    return bool(mean["estimate"] > 2 * np.median(within))
