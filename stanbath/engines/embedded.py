"""The embedded engine: Stan's compiler, mathematics and algorithms, through stanli."""

import json
import sys
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from functools import cache, partial
from itertools import count
from time import perf_counter
from typing import Any

import numpy as np
import orjson

from stanbath.arrays import Floats
from stanbath.cores import available_cores
from stanbath.engines import side_process
from stanbath.engines.curvature import negative_hessian
from stanbath.engines.functions import compile_to_mir
from stanbath.engines.optimiser import Stuck, allowed_seconds, last_good_end
from stanbath.engines.progress import ChainProgress, diverting_stdout
from stanbath.engines.protocol import (
    MAX_ITERATIONS,
    SAMPLER_STATISTICS,
    Chains,
    Endpoint,
    Program,
    SamplerSettings,
    Values,
)
from stanbath.engines.runtime import can_differentiate_here, stanli
from stanbath.errors import EngineError, FitError

_LONG_RUN = 100_000  # iterations of NUTS, beside which a new side process costs nothing
_MANY_POINTS, _WORTH_SHARING = 200, 0.03  # the second in seconds
_TOKENS = count()
_KEPT: dict[int, "_LoadedDensity"] = {}


def as_json(data: dict[str, Any]) -> str:
    """orjson is ten times quicker, but writes null for a number that is not finite."""
    text = orjson.dumps(data, _as_list, orjson.OPT_SERIALIZE_NUMPY).decode()
    return json.dumps(data, default=_as_list) if "null" in text else text


def _as_list(array: Any) -> Any:
    return array.tolist()


class _LoadedDensity:
    def __init__(self, mir: str, data: str) -> None:
        try:
            self._model = stanli.Model(mir=mir, data=data)
        except RuntimeError as error:
            raise EngineError(f"Stan could not load the model: {error}") from None

    def optimise(self, starts: Sequence[Floats]) -> list[Endpoint | None]:
        return [self._optimise(start) for start in starts]

    def _optimise(self, start: Floats) -> Endpoint | None:
        started = perf_counter()
        value, slope = self.gradient(start)
        seconds = allowed_seconds(perf_counter() - started)
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            return None
        run = partial(self.run_optimiser, start, seconds)
        return run(MAX_ITERATIONS) or last_good_end(run, (start, value))

    def run_optimiser(self, start: Floats, seconds: float, iterations: int) -> Endpoint | None:
        """None where a line search fails, since stanli then discards the point."""
        try:
            with side_process.cpu_limit(seconds):
                mode = self._model.optimize(init=start, iter=iterations)
        except RuntimeError as error:
            _raise_if_out_of_memory(error)
            return None
        return mode.unconstrained, mode.lp

    def gradient(self, z: Floats) -> tuple[float, Floats]:
        try:
            value, slope = self._model.log_prob_grad(z)
        except RuntimeError as error:
            _raise_if_out_of_memory(error)
            return -np.inf, np.full(len(z), np.nan)
        return value, slope

    def values(self, points: Floats) -> Floats:
        return np.array([self.gradient(z)[0] for z in points])

    def laplace(self, draws: int, seed: int) -> tuple[Floats, Floats]:
        mode = np.zeros(self._model.n_unconstrained)
        factor = np.linalg.cholesky(negative_hessian(self.gradient, mode))
        normals = np.random.default_rng(seed).standard_normal((draws, len(mode)))
        return np.linalg.solve(factor.T, normals.T).T, -np.sum(normals**2, axis=1) / 2

    def log_densities(self, points: Sequence[Values]) -> Floats:
        return self.values(self._unconstrained(points))

    def _unconstrained(self, points: Sequence[Values]) -> Floats:
        try:
            return np.array([self._model.unconstrain(values) for values in points])
        except (RuntimeError, ValueError) as error:
            raise FitError(f"Stan refused the values of the parameters: {error}") from None

    def sample(
        self, starts: Sequence[Values], settings: SamplerSettings, metrics: Sequence[Floats]
    ) -> Chains:
        chains = len(starts) or 1
        with ExitStack() as stack:
            if settings.progress:
                total = chains * (settings.warmup + settings.draws)
                stack.enter_context(diverting_stdout(stack.enter_context(ChainProgress(total))))
            try:
                fit = self._model.sample(
                    chains=chains,
                    inits=self._unconstrained(starts) if starts else None,
                    seed=settings.seed,
                    warmup=settings.warmup,
                    samples=settings.draws,
                    delta=settings.adapt_delta,
                    max_depth=settings.max_treedepth,
                    metric=settings.metric,
                    inv_metric=list(metrics) or None,
                    step_size=settings.step_size,
                    adapt_engaged=settings.step_size is None,
                    thin=settings.thin,
                    parallel_chains=settings.cores,
                    refresh=100 if settings.progress else 0,
                )
            except RuntimeError as error:
                _raise_if_out_of_memory(error)
                raise FitError(f"Stan's sampler stopped: {error}") from None
        statistics = {name: fit[name].reshape(chains, -1) for name in SAMPLER_STATISTICS}
        return Chains(list(fit.names), fit.draws(), statistics)


def _raise_if_out_of_memory(error: RuntimeError) -> None:
    if "bad_alloc" in str(error) or "bad allocation" in str(error):
        raise EngineError("Stan ran out of memory.") from None


class EmbeddedDensity:
    """Runs in this process what is safe here, and the rest in this thread's side process."""

    def __init__(self, mir: str, data: str) -> None:
        self._source = mir, data
        self._loaded: _LoadedDensity | None = None
        self._was_sent = False
        self.is_needed_here = False  # if so, it loads here while the side process loads its own
        self.is_large = False  # if so, one copy serves for everything, in the side process
        self._token = next(_TOKENS)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy loads its own model, since two owners of one would free it twice."""
        return EmbeddedDensity, self._source

    def _here(self) -> _LoadedDensity:
        self._loaded = self._loaded or _LoadedDensity(*self._source)
        return self._loaded

    def _aside(
        self, method: str, *arguments: Any, meanwhile: Callable[[], Any] | None = None
    ) -> Any:
        if side_process.is_serving:  # as a worker, which can be ended like any side process
            return getattr(self._here(), method)(*arguments)
        call = partial(_call_kept, self._token, method, arguments)
        if self._was_sent:  # the program is large, so it is sent only when it is not there
            with suppress(KeyError):
                return side_process.call_aside(partial(call, None), meanwhile)
        self._was_sent = True
        if meanwhile is None and self.is_needed_here and self._may_run_here():
            meanwhile = self._here
        return side_process.call_aside(partial(call, self._source), meanwhile)

    def load_on_both_sides(self) -> None:
        """For a search that starts here and goes on aside: at once takes no longer than one."""
        if not self._was_sent:
            with suppress(side_process.CannotStart):
                self._aside("optimise", [])

    def _call(self, method: str, *arguments: Any) -> Any:
        if not self._may_run_here():
            try:
                return self._aside(method, *arguments)
            except side_process.CannotStart:
                if not can_differentiate_here():
                    raise
        return getattr(self._here(), method)(*arguments)

    def _may_run_here(self) -> bool:
        return can_differentiate_here() and not self.is_large

    def optimise(self, starts: Sequence[Floats]) -> list[Endpoint | None]:
        try:
            return self._aside("optimise", starts)
        except Stuck:
            if len(starts) > 1:
                return [self.optimise([start])[0] for start in starts]
            value, seconds = self.time_gradient(starts[0])
            run = partial(self._aside, "run_optimiser", starts[0], allowed_seconds(seconds))
            return [last_good_end(run, (starts[0], value))]
        except side_process.CannotStart as error:
            if not can_differentiate_here():
                raise
            _say_unguarded(str(error))
            return self._here().optimise(starts)

    def gradient(self, z: Floats) -> tuple[float, Floats]:
        return self._call("gradient", z)

    def values(self, points: Floats) -> Floats:
        """If they take long, the side process works on half of them."""
        may_share = self._may_run_here() and not side_process.is_serving
        if may_share and len(points) > _MANY_POINTS and available_cores() > 1:
            first, second = np.array_split(points, 2)
            own = cache(partial(self._here().values, first))
            if self.time_gradient(first[0])[1] * len(points) > _WORTH_SHARING:
                with suppress(side_process.CannotStart):
                    theirs = self._aside("values", second, meanwhile=own)
                    return np.append(own(), theirs)
        return self._call("values", points)

    def time_gradient(self, z: Floats) -> tuple[float, float]:
        """The log density at z, and the seconds that its gradient takes, without the loading."""
        self.gradient(z)
        started = perf_counter()
        return self.gradient(z)[0], perf_counter() - started

    def laplace(self, draws: int, seed: int) -> tuple[Floats, Floats]:
        return self._call("laplace", draws, seed)

    def log_densities(self, points: Sequence[Values]) -> Floats:
        return self._call("log_densities", points)

    def sample(
        self, starts: Sequence[Values], settings: SamplerSettings, metrics: Sequence[Floats]
    ) -> Chains:
        if len(starts) * (settings.warmup + settings.draws) > _LONG_RUN:
            side_process.dismiss()  # with the copies of the data that it keeps
        return self._call("sample", starts, settings, metrics)


@cache
def _say_unguarded(cause: str) -> None:
    print(f"{cause} So a search that gets stuck cannot be stopped.", file=sys.stderr)


def _call_kept(token: int, method: str, arguments: tuple, source: tuple[str, str] | None) -> Any:
    """In a side process, which keeps the last few densities."""
    _KEPT[token] = _KEPT.pop(token) if source is None else _LoadedDensity(*source)
    if len(_KEPT) > 8:
        del _KEPT[next(iter(_KEPT))]
    return getattr(_KEPT[token], method)(*arguments)


class EmbeddedEngine:
    name = "embedded"

    def __reduce__(self) -> str:
        return "EMBEDDED"

    def versions(self) -> dict[str, str]:
        return {"stanli": stanli.__version__}

    def bind(self, program: Program, data: dict[str, Any]) -> EmbeddedDensity:
        with suppress(side_process.CannotStart):
            if not side_process.is_serving:
                side_process.side_process()  # it gets ready while stanc runs
        mir = compile_to_mir(program.lean_code, program.name)
        return EmbeddedDensity(mir, as_json(data))


EMBEDDED = EmbeddedEngine()
