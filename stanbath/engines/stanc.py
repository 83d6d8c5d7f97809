"""Formats a program with the stanc of a CmdStan, or one on the PATH. stanli's cannot format."""

import shutil
import subprocess
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from stanbath.engines.cmdstan_build import find_cmdstan
from stanbath.errors import EngineError


def formatted(code: str) -> str:
    """The program in stanc's layout, or as it is where there is no stanc that runs."""
    stanc = shutil.which("stanc")
    with suppress(EngineError):
        stanc = shutil.which("stanc", path=find_cmdstan()[0] / "bin") or stanc
    if stanc is None:
        return code
    with suppress(OSError, subprocess.CalledProcessError), TemporaryDirectory() as folder:
        source = Path(folder) / "model.stan"
        source.write_text(code, encoding="utf-8")
        command = [stanc, "--auto-format", str(source)]
        return subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
    return code
