import os
import sys

import pytest

from stanbath.engines.cmdstan_build import find_cmdstan
from stanbath.errors import EngineError

# Only tests that name CmdStan use it, since it compiles each family anew.
os.environ["STANBATH_ENGINE"] = "embedded"
# The tests run side by side. Those of the workers ask for more.
os.environ["STANBATH_CORES"] = "1"
os.environ["MPLBACKEND"] = "Agg"


def pytest_addoption(parser):
    parser.addoption(
        "--require-cmdstan", action="store_true", help="fail a CmdStan test that would skip"
    )


@pytest.fixture(params=["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)])
def engine(request):
    return request.param


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    sweeps = {}
    for item in items:
        if item.get_closest_marker("cmdstan"):
            item.add_marker("slow")
        elif item.get_closest_marker("sweep"):
            sweeps.setdefault(item.function, []).append(item)
    for cases in sweeps.values():
        quick = [case for case in cases if _is_of_a_typical_family(case)][:2] or cases[:1]
        for case in cases:
            if case not in quick:
                case.add_marker("slow")


def _is_of_a_typical_family(case):
    values = case.callspec.params.values()
    return any(isinstance(value, str) and value in ("weibull", "emw") for value in values)


def pytest_runtest_setup(item):
    if item.get_closest_marker("cmdstan"):
        try:
            find_cmdstan()
        except EngineError as error:
            pytest.skip(f"needs a real CmdStan: {error}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    is_required = item.get_closest_marker("cmdstan") and item.config.getoption("require_cmdstan")
    if report.skipped and is_required:
        report.outcome, report.longrepr = "failed", report.longrepr[-1]
    return report


@pytest.fixture(autouse=True)
def closed_figures():
    """pyplot warns once twenty are open, whichever tests left them."""
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
