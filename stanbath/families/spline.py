"""The spline: a Weibull distribution whose shape changes smoothly with age."""

import numpy as np

from stanbath.arrays import Floats
from stanbath.data.case_weights import weights_of
from stanbath.data.lifedata import LifeData
from stanbath.families.catalogue.parts import scale, shape
from stanbath.families.record import Family, Parameter, Structure, Traits
from stanbath.stancode.structure_code import SPLINE_KNOTS

KNOT_NAMES = tuple(f"knot[{i + 1}]" for i in range(SPLINE_KNOTS))
BEND_NAMES = tuple(f"bend[{i + 1}]" for i in range(SPLINE_KNOTS - 2))
_EVEN_SHARE = 0.01  # of each knot's place, so that tied failures cannot give tied knots

SPLINE = Family(
    "spline",
    [
        shape("shape"),
        scale("scale", "shape"),
        shape("roughness", (-1, 0.8)),
        *(Parameter(name, link="identity", default_prior=(0, 1)) for name in BEND_NAMES),
        Parameter("beyond", link="identity", default_prior=(0, 0.5)),
        *(Parameter(name, -1) for name in KNOT_NAMES),
    ],
    title="Spline",
    formula="d log H / d log t is a positive quadratic spline in log t",
    citation="After Royston and Parmar (2002), with the slope kept positive",
    hazard_shapes=("increasing", "decreasing", "constant", "bathtub", "unimodal", "other"),
    _traits=Traits(held_without_priors={"roughness": 1.0, "beyond": 0.0}, largest_ripple=np.log(2)),
    _built_in=True,
    _structure=Structure("spline", (), (), ()),
)


def knots_for(data: LifeData) -> Floats:
    """At quantiles of the failure times. The last is the last time that a unit was seen."""
    failed = ~data.is_right
    # An interval stands at its end, by which the data show how many had failed.
    times, which = np.unique(np.log(data.upper[failed]), return_inverse=True)
    last = np.log(data.time_range[1])
    if len(times) < 2:
        return np.exp(np.linspace(min(times.min(initial=last), last - 2), last, SPLINE_KNOTS))
    counts = np.bincount(which, weights_of(data)[failed])
    ranks = np.cumsum(counts) - counts / 2
    has_gap = last - times[-1] > (times[-1] - times[0]) / SPLINE_KNOTS / 4
    # Closer together at both ends, where early lives and the last survival are read.
    places = np.sin(np.linspace(0, np.pi / 2, SPLINE_KNOTS - has_gap)) ** 2
    knots = np.interp(ranks[0] + (ranks[-1] - ranks[0]) * places, ranks, times)
    knots = np.append(knots[: SPLINE_KNOTS - 1], last)
    even = np.log(np.linspace(np.exp(knots[0] - last), 1, SPLINE_KNOTS)) + last
    return np.exp((1 - _EVEN_SHARE) * knots + _EVEN_SHARE * even)
