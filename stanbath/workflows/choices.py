"""The models that a user names for a comparison or an average."""

from collections.abc import Iterable, Mapping, Sequence

from stanbath.data.factors import Wanted
from stanbath.data.lifedata import LifeData
from stanbath.data.subsets import with_covariates
from stanbath.families.record import Family
from stanbath.formatting import numbered
from stanbath.model import Model
from stanbath.specification.binding import bound_to, check_same_outcome
from stanbath.specification.formulas.formulas import Formulas, columns_to_read
from stanbath.specification.statement import (
    covariates_needed,
    family_in,
    formulas_of,
    with_formulas,
)

Choice = str | Family | Model
Choices = Choice | Iterable[Choice] | Mapping[str, Choice]


def stated_models(
    families: Choices, engine: str, formulas: Sequence[Formulas | None] = (None,)
) -> dict[str, Model]:
    """Each family with each of the formulas. A dict gives the labels; otherwise they are the keys.

    Where the formulas differ, the labels say which each has.
    """
    if isinstance(families, Choice):
        families = [families]
    if not isinstance(families, Iterable):
        raise TypeError(
            f"Give a Model, a family or a list of them, and not a {type(families).__name__}."
        )
    pairs = families.items() if isinstance(families, Mapping) else ((None, x) for x in families)
    listed = []
    for given, item in pairs:
        model = item if isinstance(item, Model) else Model(item, engine=engine)
        if formulas_of(model) and any(formulas):
            raise ValueError(
                f"{model!r} has formulas of its own, so leave out aft, ph and varying."
            )
        listed += [(given, with_formulas(model, one) if one else model) for one in formulas]
    if not listed:
        raise ValueError("There are no families to compare.")
    differ = len({formulas_of(model) for _, model in listed}) > 1
    labels = []
    for given, model in listed:
        labels.append(family_in(model).key if given is None else str(given))
        if len(formulas) > 1 or (differ and given is None):
            labels[-1] += f", {formulas_of(model) or 'no covariates'}"
    return dict(zip(numbered(labels), (model for _, model in listed), strict=True))


def covariates_used(models: Mapping[str, Model]) -> list[Wanted]:
    return columns_to_read(map(formulas_of, models.values()))


def bound_models(models: Mapping[str, Model], data: LifeData) -> dict[str, Model]:
    """Each as it applies to these data, of which it takes only its own covariates."""
    own = {
        names: with_covariates(data, names) for names in {_needs(one) for one in models.values()}
    }
    # Those with the same formulas are bound in a row, since they share a pilot.
    order = sorted(models, key=lambda label: str(formulas_of(models[label])))
    bound = {label: bound_to(models[label], own[_needs(models[label])]) for label in order}
    check_same_outcome([bound[label] for label in models])
    return {label: bound[label] for label in models}


def _needs(model: Model) -> tuple[str, ...]:
    return tuple(covariates_needed(model))


def models_by_label(families: Choices, data: LifeData, engine: str) -> dict[str, Model]:
    return bound_models(stated_models(families, engine), data)
