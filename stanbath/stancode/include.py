"""Families as ordinary Stan distributions, for #include in a model of one's own."""

from collections.abc import Iterable
from itertools import product

from stanbath.stancode.family_code import FamilyCode
from stanbath.stancode.fragments import render

# Stan has distributions of these names already, and a program may not redefine them.
_BUILT_INTO_STAN = {
    "exponential", "frechet", "gamma", "gumbel", "inv_gamma", "logistic", "loglogistic",
    "lognormal", "normal", "pareto", "pareto_type_2", "rayleigh", "weibull",
}  # fmt: skip
_MOST_PARAMETERS_TO_MIX = 5  # each doubles the number of signatures


def include_code(families: Iterable[FamilyCode]) -> str:
    """Each family's _lpdf, _lcdf, _lccdf and _rng with all that they call."""
    definitions, public = [], []
    for family in dict.fromkeys(families):
        public.append(_distribution(family))
        definitions += family.definitions_for(public[-1])
        if not family.has_users_code:
            # Stan tells the two versions of a function apart by the types of its parameters.
            calls = [f"{family.key}_{name}()" for name in ("logpdf", "logcdf", "logsf")]
            definitions += family.definitions_for(" ".join(calls), "vector")
    return "\n\n".join([*dict.fromkeys(definitions), *public])


def _distribution(family: FamilyCode) -> str:
    size, pairs = len(family.names), list(zip(family.names, family.links, strict=True))
    mixed = product(("real", "vector"), repeat=size)
    types = mixed if size <= _MOST_PARAMETERS_TO_MIX else [("vector",) * size]
    return render(
        "include",
        key=family.key,
        name=f"stanbath_{family.key}" if family.key in _BUILT_INTO_STAN else family.key,
        names=family.names,
        linked=", ".join(link.stan_apply.format(name) for name, link in pairs),
        linked_at_index=", ".join(link.stan_apply.format(f"{n}[t_index]") for n, link in pairs),
        with_vectors=[one for one in types if "vector" in one],
        is_elementwise=not family.has_users_code,
    )
