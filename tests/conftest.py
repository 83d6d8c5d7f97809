import os

import pytest

from stanbath.engines.cmdstan_build import find_cmdstan
from stanbath.errors import EngineError

# Only tests that name CmdStan use it, since it compiles each family anew.
os.environ["STANBATH_ENGINE"] = "embedded"
# The tests run side by side. Those of the workers ask for more.
os.environ["STANBATH_CORES"] = "1"
os.environ["MPLBACKEND"] = "Agg"


@pytest.fixture(params=["embedded", pytest.param("cmdstan", marks=pytest.mark.cmdstan)])
def engine(request):
    return request.param


def pytest_runtest_setup(item):
    if item.get_closest_marker("cmdstan"):
        try:
            find_cmdstan()
        except EngineError as error:
            pytest.skip(f"needs a real CmdStan: {error}")
