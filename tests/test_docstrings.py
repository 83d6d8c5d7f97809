"""Every public name explains itself, and its examples run."""

import doctest
import inspect
import re
from functools import cached_property

import matplotlib.pyplot as plt
import pytest

import stanbath as sb
from stanbath import plots
from stanbath.results.plot_options import PlotKind, PlotOptions


def public_objects():
    """By the name under which each is defined, so that what is inherited comes once."""
    found = {}
    for subject in filter(callable, (getattr(sb, name) for name in sb.__all__)):
        found[subject.__qualname__] = subject
        for name in dir(subject) if inspect.isclass(subject) else ():
            member = inspect.getattr_static(subject, name)
            inner = getattr(member, "fget", getattr(member, "func", member))
            inner = getattr(inner, "__func__", inner)
            is_ours = str(getattr(inner, "__module__", "")).startswith("stanbath")
            if inspect.isfunction(inner) and is_ours and not name.startswith("_"):
                is_property = isinstance(member, property | cached_property)
                found[inner.__qualname__] = member if is_property else inner
    return found


PUBLIC = public_objects()
FUNCTIONS = {name: one for name, one in PUBLIC.items() if inspect.isfunction(one)}


def test_every_public_name_has_a_docstring_of_its_own():
    assert len(PUBLIC) > 200
    lacking = [
        name for name, one in PUBLIC.items() if (one.__doc__ or f"{name}(").startswith(f"{name}(")
    ]
    assert lacking == []
    assert [name for name, one in PUBLIC.items() if re.search(r"\$\w", one.__doc__)] == []


@pytest.mark.parametrize("name", [name for name, one in PUBLIC.items() if ">>>" in one.__doc__])
def test_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"sb": sb}, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    outcome = runner.run(example)
    plt.close("all")
    assert (outcome.failed, outcome.attempted > 0) == (0, True)


def test_every_argument_is_named_and_described():
    undescribed, hidden = [], []
    for name, function in FUNCTIONS.items():
        for one in inspect.signature(function).parameters.values():
            is_plot_option = one.name in PlotOptions.__annotations__ and name.endswith(".plot")
            is_named = (
                re.search(rf"\b{one.name}\b", function.__doc__) or "says." in function.__doc__
            )
            if not (is_named or is_plot_option or one.name in ("self", "cls")):
                undescribed.append((name, one.name))
            if one.kind is one.VAR_KEYWORD:
                hidden.append(name)
    assert undescribed == []
    takes_users_names = ["RegressionAnswers.at", "RegressionAnswers.marginal", "competing"]
    assert sorted(hidden) == takes_users_names


def test_no_result_is_typed_as_any():
    untyped = [
        name
        for name, function in FUNCTIONS.items()
        if str(inspect.signature(function).return_annotation).endswith("Any")
    ]
    assert untyped == ["Posterior.to_arviz"]  # whose class depends on ArviZ's version


def test_the_listed_plots_and_options_are_the_real_ones():
    kinds = [*plots._OF_ONE_SAMPLE.items(), *plots._OF_A_REGRESSION.items()]
    kinds += plots._OF_ANY_MODEL.items()
    options = {name for _, draw in kinds for name in list(inspect.signature(draw).parameters)[2:]}
    assert set(PlotKind.__args__) == {kind for kind, _ in kinds}
    assert set(PlotOptions.__annotations__) == options | {"top"}
