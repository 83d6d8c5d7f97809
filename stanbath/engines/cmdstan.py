"""The CmdStan engine, through cmdstanpy 1.3 or 2."""

import re
import sys
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from functools import cached_property, partial
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

import cmdstanpy
import numpy as np

from stanbath.arrays import Floats
from stanbath.engines.cmdstan_build import compiled_model, dotted, find_cmdstan
from stanbath.engines.cmdstan_process import run_in_folder
from stanbath.engines.embedded import EmbeddedDensity, as_json
from stanbath.engines.functions import compile_to_mir
from stanbath.engines.optimiser import Stuck, allowed_seconds, last_good_end
from stanbath.engines.progress import diverting_stdout
from stanbath.engines.protocol import (
    MAX_ITERATIONS,
    SAMPLER_STATISTICS,
    Chains,
    Endpoint,
    Program,
    SamplerSettings,
    Values,
)
from stanbath.errors import EngineError, FitError

T = TypeVar("T")

_ALL_DIGITS = 18
# The last words of a run that Stan itself gave up. Any other end is a failure of the engine.
_GAVE_UP = re.compile(
    "Initialization failed|Error evaluating initial|Posterior is improper|No acceptably small step"
    r"|^Exception: (?!.*bad.alloc)"
)


class CmdStanDensity:
    def __init__(self, program: Program, data: dict[str, Any]) -> None:
        self._model = compiled_model(program)
        self._size = data.get("N_free", 0)
        self._data = as_json(data)
        self._program = program

    @cached_property
    def _in_process(self) -> EmbeddedDensity:
        """The same density on the embedded engine, as a yardstick for an optimiser."""
        return EmbeddedDensity(
            compile_to_mir(self._program.lean_code, self._program.name), self._data
        )

    def _run(self, work: Callable[[Path], T], cpu_limit: float | None = None) -> T:
        """Raises a FitError where Stan gave up, and an EngineError for any other failure."""

        def checked(folder: Path) -> T:
            try:
                return work(folder)
            except Exception as error:  # cmdstanpy trips over a dead run's files in many ways
                last_lines = [line for log in folder.rglob("*.txt") for line in _last_line(log)]
                if reason := next(filter(_GAVE_UP.search, last_lines), None):
                    raise FitError(f"CmdStan stopped: {reason}") from None
                raise EngineError(
                    f"The compiled program {self._model.exe_file} failed. Delete it to recompile, "
                    f'or use engine="embedded".\n{" ".join(last_lines[:1]) or str(error)[:600]}'
                ) from None

        return run_in_folder(checked, cpu_limit=cpu_limit)

    @cached_property
    def _load_seconds(self) -> float:
        started = perf_counter()
        self._in_process.gradient(np.zeros(self._size))
        return perf_counter() - started

    def _cpu_limit(self, start: Floats) -> float:
        """CmdStan reads its data anew for each run, and its gradients can be slower."""
        loading = 1 + 10 * self._load_seconds
        return loading + 4 * allowed_seconds(self._in_process.time_gradient(start)[1])

    def _options(self, folder: Path) -> dict[str, Any]:
        (folder / "data.json").write_text(self._data, encoding="utf-8")
        return {"data": str(folder / "data.json"), "sig_figs": _ALL_DIGITS}

    def _z_columns(self, column_names: list[str]) -> list[int]:
        return [list(column_names).index(f"z[{i + 1}]") for i in range(self._size)]

    def _find_mode(self, folder: Path, start: Floats, iterations: int, **options: Any) -> Any:
        return self._model.optimize(
            **self._options(folder),
            inits={"z": start},
            seed=1,
            iter=iterations,
            jacobian=True,  # z is unconstrained; the program adds what Jacobian it needs
            require_converged=False,
            output_dir=folder,
            **options,
        )

    def _run_optimiser(self, start: Floats, iterations: int) -> Endpoint | None:
        def work(folder: Path) -> Endpoint:
            mode = self._find_mode(folder, start, iterations)
            row = mode.optimized_params_np
            return row[self._z_columns(mode.column_names)], float(row[0])

        try:
            return self._run(work, self._cpu_limit(start))
        except FitError:
            return None

    def optimise(self, starts: Sequence[Floats]) -> list[Endpoint | None]:
        return [self._optimise(start) for start in starts]

    def _optimise(self, start: Floats) -> Endpoint | None:
        run = partial(self._run_optimiser, start)
        try:
            return run(MAX_ITERATIONS)
        except Stuck:
            return last_good_end(run, (start, self._in_process.gradient(start)[0]))

    def gradient(self, z: Floats) -> tuple[float, Floats]:
        def work(folder: Path) -> Floats:
            table = self._model.log_prob({"z": z}, **self._options(folder), jacobian=True)
            return np.asarray(table.to_numpy(dtype=float)[0])

        try:
            row = self._run(work)
        except EngineError:
            # cmdstanpy does not pass on why this method failed.
            if np.isfinite(self._in_process.gradient(z)[0]):
                raise
            return -np.inf, np.full(len(z), np.nan)
        return float(row[0]), row[1:]

    def laplace(self, draws: int, seed: int) -> tuple[Floats, Floats]:
        origin = np.zeros(self._size)

        def work(algorithm: str, folder: Path) -> tuple[Floats, Floats]:
            (folder / "mode").mkdir()
            fit = self._model.laplace_sample(
                **self._options(folder),
                mode=self._find_mode(folder / "mode", origin, MAX_ITERATIONS, algorithm=algorithm),
                draws=draws,
                seed=seed,
                jacobian=True,
                output_dir=folder,
            )
            table = fit.draws()
            # The second column is the approximation's log density, under either of its names.
            return table[:, self._z_columns(fit.column_names)], table[:, 1]

        try:
            return self._run(partial(work, "lbfgs"), self._cpu_limit(origin))
        except Stuck:
            return self._run(partial(work, "newton"))  # whose line search has a bound

    def log_densities(self, points: Sequence[Values]) -> Floats:
        def work(folder: Path) -> Floats:
            options = self._options(folder)
            tables = [self._model.log_prob(values, **options, jacobian=True) for values in points]
            return np.array([table.iloc[0, 0] for table in tables], dtype=float)

        return self._run(work)

    def sample(
        self, starts: Sequence[Values], settings: SamplerSettings, metrics: Sequence[Floats]
    ) -> Chains:
        options: dict[str, Any] = {"adapt_engaged": False, "step_size": settings.step_size}
        if adapts := settings.warmup and settings.step_size is None:
            options = {"adapt_delta": settings.adapt_delta}
        if adapts and not settings.adapts_metric:
            options |= {"adapt_init_phase": 0, "adapt_metric_window": 0}
            options["adapt_step_size"] = settings.warmup
        if starts:
            options["inits"] = list(starts) if len(starts) > 1 else starts[0]
        if metrics:
            options["inv_metric"] = list(metrics) if len(starts) > 1 else metrics[0]

        def work(folder: Path) -> Chains:
            fit = self._model.sample(
                **self._options(folder),
                **options,
                chains=len(starts) or 1,
                seed=settings.seed,
                iter_warmup=settings.warmup,
                iter_sampling=settings.draws,
                thin=settings.thin,
                max_treedepth=settings.max_treedepth,
                metric=settings.metric,
                parallel_chains=settings.cores,
                show_progress=settings.progress,
                output_dir=folder,
            )
            table, names = fit.draws().transpose(1, 0, 2), list(fit.column_names)
            statistics = {name: table[..., names.index(name)] for name in SAMPLER_STATISTICS}
            return Chains(names[len(statistics) :], table[..., len(statistics) :], statistics)

        def work_with_clean_stdout(folder: Path) -> Chains:
            # cmdstanpy clears its progress bars by printing blanks to standard output.
            with diverting_stdout(sys.stderr) if settings.progress else nullcontext():
                return work(folder)

        return self._run(work_with_clean_stdout)


def _last_line(log: Path) -> list[str]:
    return log.read_text(encoding="utf-8", errors="replace").strip().splitlines()[-1:]


class CmdStanEngine:
    name = "cmdstan"

    def versions(self) -> dict[str, str]:
        return {"cmdstan": dotted(find_cmdstan()[1]), "cmdstanpy": cmdstanpy.__version__}

    def bind(self, program: Program, data: dict[str, Any]) -> CmdStanDensity:
        return CmdStanDensity(program, data)


CMDSTAN = CmdStanEngine()
