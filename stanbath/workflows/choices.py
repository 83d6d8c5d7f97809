"""The models that a user names for a comparison or an average."""

from collections.abc import Iterable, Mapping

from stanbath.data.lifedata import LifeData
from stanbath.families.record import Family
from stanbath.model import Model
from stanbath.specification.binding import bound_to, check_same_outcome

Choice = str | Family | Model
Choices = Choice | Iterable[Choice] | Mapping[str, Choice]


def models_by_label(families: Choices, data: LifeData, engine: str) -> dict[str, Model]:
    """Each as it applies to these data. A dict gives the labels; otherwise they are the keys."""
    if isinstance(families, Choice):
        families = [families]
    models: dict[str, Model] = {}
    pairs = families.items() if isinstance(families, Mapping) else ((None, x) for x in families)
    for given, item in pairs:
        model = item if isinstance(item, Model) else Model(item, engine=engine)
        repeats = sum(other.family.key == model.family.key for other in models.values())
        label = model.family.key + f" ({repeats + 1})" * (repeats > 0)
        models[label if given is None else str(given)] = model
    if not models:
        raise ValueError("There are no families to compare.")
    models = {label: bound_to(model, data) for label, model in models.items()}
    check_same_outcome(list(models.values()))
    return models
