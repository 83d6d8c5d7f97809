"""Rough coefficients from a Weibull fit, which give any family its starts and its time scale."""

from weakref import WeakValueDictionary

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.lifedata import LifeData
from stanbath.families.catalogue import FAMILIES
from stanbath.families.record import Family
from stanbath.specification.formulas.design import Design
from stanbath.specification.formulas.formulas import Formulas
from stanbath.specification.likelihood.regression_rows import regression_rows
from stanbath.specification.problem import Problem
from stanbath.specification.regression import Regression, Shared

# Wide enough to leave the data alone, but they keep the fit finite where it has no maximum.
_PRIORS = {"shape": (0.0, 2.0), "scale": (0.0, 100.0)}
_COEFFICIENT_PRIOR = (0.0, 10.0)
_RESOLUTION = 4  # a subsample of large data is enough
# A comparison asks once for each family. The design holds its data, so their id stays valid.
_IN_USE: WeakValueDictionary[tuple[Formulas, int], Shared] = WeakValueDictionary()


def regression_for(formulas: Formulas, baseline: Family, data: LifeData) -> Regression:
    """Equal data may differ in their name or their unit, so only the same object shares a pilot."""
    shared = _IN_USE.setdefault((formulas, id(data)), Shared())
    if "design" not in shared:
        design = Design(formulas, data)
        target = next((target for target in ("aft", "ph") if target in design.predictors), None)
        pilot = {} if target is None else {target: _fitted(design, target)}
        shared.update(pilot=pilot, design=design)
    return Regression(shared["design"], baseline, shared["pilot"], shared=shared)


def _fitted(design: Design, target: str) -> Floats:
    alone = design.formulas.only(target)
    own = design if alone == design.formulas else Design(alone, design.data)
    regression = Regression(own, FAMILIES["weibull"])
    layout, rows = regression.layout, regression_rows(regression, (), _RESOLUTION)
    priors = {name: _PRIORS.get(name, _COEFFICIENT_PRIOR) for name in layout.names}
    problem = Problem(
        layout.family,
        own.data,
        rows,
        {},
        {},
        {},
        priors,
        at_typical_failure=True,
        regression=regression,
    ).unbounded()
    w, _ = problem.maximise_holding([], np.zeros(layout.size))
    return problem.coordinates.to_distributions(w).log_params[regression.columns[target]]
