"""The version of everything that a number in a result can depend on."""

import platform
from functools import cache
from importlib.metadata import version

from stanbath.engines.embedded import EMBEDDED
from stanbath.engines.protocol import Engine
from stanbath.version import __version__


def versions(engine: Engine) -> dict[str, str]:
    return _of_python() | EMBEDDED.versions() | engine.versions()


@cache
def _of_python() -> dict[str, str]:
    return {
        "stanbath": __version__,
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        **{package: version(package) for package in ("numpy", "pandas", "scipy", "arviz")},
    }
