"""What the draws of one model have, whether they are from its posterior or its prior."""

import numpy as np
import pandas as pd

from stanbath.arrays import Floats
from stanbath.bayes.draws import Draws
from stanbath.families.quantities import linked_parameters
from stanbath.links import Link
from stanbath.reliability.credible import DrawInference
from stanbath.results.draw_answers import DrawAnswers
from stanbath.results.failure_modes import ModeAnswers
from stanbath.results.regression import At
from stanbath.specification.statement import fixed_at_origin, layout_in


class ParameterDraws(DrawAnswers, ModeAnswers[At]):
    _inference: DrawInference

    @property
    def log_draws(self) -> pd.DataFrame:
        """The logs of `draws`, which hold even where those are beyond a double."""
        logs = linked_parameters(self._inference.distributions)
        return pd.DataFrame(logs, columns=list(layout_in(self.model).names))

    @property
    def draws(self) -> pd.DataFrame:
        """One column for each parameter, and one row for each draw."""
        return pd.DataFrame(published_draws(self._inference.run))

    @property
    def log_params(self) -> pd.Series:
        """The logs of the means of the draws."""
        pairs = zip(layout_in(self.model).links, self.log_draws.to_numpy().T, strict=True)
        return self._by_parameter(np.array([link.of_mean(column) for link, column in pairs]))

    def _listed_draws(self) -> list[tuple[str, Link, pd.Series]]:
        """The parameters that a summary has, with their draws on the link scale."""
        layout, logs = layout_in(self.model), self.log_draws
        return [(layout.names[j], layout.links[j], logs.iloc[:, j]) for j in self._listed]


def published_draws(run: Draws) -> dict[str, Floats]:
    layout = layout_in(run.model)
    values = layout.from_link_scale(linked_parameters(run.distributions))
    for name, value in fixed_at_origin(run.model).items():
        values[:, layout.index(name)] = value
    return dict(zip(layout.names, values.T, strict=True))
