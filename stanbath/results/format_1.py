"""What a saved run of format 1 takes for granted. Nothing here may change."""

from stanbath.families.record import Family, is_built_in, structure_of
from stanbath.optimize.record import Run
from stanbath.specification.parameters.priors import Beta, Normal
from stanbath.specification.statement import default_priors_in, family_in

DATA_COLUMNS = ("lower", "upper", "count", "entry")
PLAIN_FIELDS = ("method", "engine", "versions", "settings", "priors")
FAMILY_FIELDS = ("title", "formula", "citation", "hazard_shapes", "scale_free")

# The mean and sd of each default prior, for a run that does not list its own.
_DEFAULT_PRIORS: dict[str, dict[str, tuple[float, float]]] = {
    "exponential": {"rate": (0, 3)},
    "rayleigh": {"beta": (0, 3)},
    "weibull": {"shape": (0.3, 2), "scale": (0, 3)},
    "gamma": {"shape": (0.5, 2.5), "rate": (0, 5)},
    "lognormal": {"sigma": (-0.3, 2), "scale": (0, 3)},
    "loglogistic": {"shape": (0.5, 2), "scale": (0, 4)},
    "gompertz": {"beta": (0, 3), "lambda": (0, 2)},
    "linear_failure_rate": {"alpha": (0, 3), "beta": (0, 3)},
    "emw": {"beta": (0, 3), "nu": (0, 1.25), "lambda": (0, 1.5), "theta": (1.2, 1.5)},
    "lai_mw": {"beta": (0, 3), "nu": (0, 1.5), "lambda": (0, 1.5)},
    "additive_weibull": {"alpha": (0, 3), "theta": (0.7, 1.5), "beta": (0, 2), "nu": (0.7, 1.5)},
    "sarhan_zaindin_mw": {"alpha": (0, 3), "beta": (0, 2.5), "gamma": (0.7, 1.5)},
    "weibull_extension": {"alpha": (0, 1.5), "beta": (0.3, 1.5), "lambda": (0, 3)},
    "chen": {"beta": (0, 3), "theta": (-0.7, 1.5)},
    "mubd": {"alpha": (0, 2), "beta": (0.3, 1), "lambda": (0, 2.5)},
    "ubd": {"alpha": (0, 2), "beta": (0.3, 1.5), "lambda": (0, 3)},
    "ngwd": {"alpha": (0, 2), "beta": (0, 2), "gamma": (0.5, 1.25), "lambda": (0, 1.5)},
    "gmw": {"alpha": (0, 2), "beta": (0, 1.5), "lambda": (0, 1.5), "nu": (0, 1.25)},
    "exponentiated_weibull": {"beta": (0, 2.5), "gamma": (0.3, 1.5), "lambda": (0, 1.5)},
    "generalized_exponential": {"alpha": (0, 3), "lambda": (0, 5)},
    "generalized_rayleigh": {"beta": (0, 5), "lambda": (0, 3)},
    "generalized_linear_failure_rate": {"alpha": (0, 3), "beta": (0, 2.5), "lambda": (0, 2)},
    "emwe": {"alpha": (0, 1.5), "beta": (0, 1.25), "lambda": (0, 2), "gamma": (0, 1.5)},
    "gee": {"alpha": (0, 2), "beta": (0, 2), "lambda": (0, 2.5)},
    "egie": {"alpha": (0, 2), "beta": (0, 1.5), "lambda": (-1, 2.5)},
    "twd": {"alpha": (0, 1.5), "beta": (0, 1.5), "lambda": (0, 2)},
    "weighted_exponential": {"alpha": (0, 2), "lambda": (0, 3)},
    "weighted_weibull": {"alpha": (0, 1.5), "beta": (0, 1.5), "lambda": (0, 2.5)},
    "length_biased_weibull": {"beta": (0, 2), "lambda": (0, 3)},
    "modi_weibull": {"alpha": (0, 2), "beta": (0, 0.5), "p": (0.3, 1.5), "sigma": (0, 3)},
    "modi_exponential": {"alpha": (0, 2), "beta": (0, 0.5), "lambda": (0, 3)},
    "eep": {"alpha": (0.5, 1.5), "beta": (0, 2.5), "lambda": (0, 2)},
    "ole": {"alpha": (0, 3), "beta": (0, 3), "lambda": (0.5, 1.5)},
    "lie": {"alpha": (0.3, 2), "lambda": (-1, 3)},
}


def released_priors(family: Family) -> dict[str, tuple[float, float]] | None:
    """None for a structure, or a family that joined the catalogue later."""
    if is_built_in(family) or structure_of(family):
        return _DEFAULT_PRIORS.get(family.key)
    return {
        p.name: p.default_prior or ((0.3, 1.5) if p.time_power == 0 else (0, 3))
        for p in family.parameters
    }


def holds(run: Run) -> bool:
    """Whether this format can describe the run. Its first reader knew only its own defaults."""
    model, released = run.model, released_priors(family_in(run.model))
    is_positive = all(parameter.link == "log" for parameter in family_in(model).parameters)
    has_later_prior = any(isinstance(prior, Normal | Beta) for prior in model.priors.values())
    if released is None or has_later_prior or not is_positive:
        return False
    defaults, unstated = default_priors_in(model), run.priors.keys() - model.priors.keys()
    return all(defaults[name] == released[name] for name in unstated)
