"""Where a hazard rises and falls, for one whose shape has no common name."""

import numpy as np

from stanbath.families.answers.hazard_shape import time_grid
from stanbath.families.continued import as_fitted
from stanbath.reliability.inference import Inference
from stanbath.workflows.report.ages import Ages

_LEAST_TURN = np.log(1.15)  # in the posterior median of the hazard
_DRAWS = 1000


def course_of_hazard(inference: Inference, within: tuple[float, float]) -> str:
    """The rest of a sentence that begins "The hazard"."""
    from scipy.signal import find_peaks

    first, last = np.log(within)
    grid, ages = time_grid(first, last, 100), Ages.of(inference.data)
    logs = inference.thinned(_DRAWS).each(lambda column: as_fitted(column).log_hazard(grid))
    curve = np.median(np.clip(np.nan_to_num(logs), -1e9, 1e9), axis=0)
    turns = sorted(
        (int(place), sign)
        for sign in (1, -1)
        for place in find_peaks(sign * curve, prominence=_LEAST_TURN)[0]
    )
    if not turns:
        change = curve[-1] - curve[0]
        if abs(change) < _LEAST_TURN:
            return "changes little with age"
        return f"{'rises' if change > 0 else 'falls'} with age, but not steadily"
    clauses = [
        f"{'peaks at' if sign > 0 else 'falls until'} about {ages.text(np.exp(grid[place]), 2)}"
        for place, sign in turns
    ]
    return f"{', '.join(clauses)}, and then {'falls' if turns[-1][1] > 0 else 'rises'}"
