"""Puts a bound on Stan's L-BFGS, which has none of its own.

The zoom step of its line search ends when its bracket of step lengths is narrower than 1e-16.
From 0.5 up, neighbouring doubles are further apart than that. So a bracket that closes there on a
jump, a kink or the edge of where the density can be computed is halved for ever. No limit on
iterations reaches inside, and no model can rule it out. Both engines therefore run the optimiser
in a process that is ended after far more processor time than any real run needs.
"""

from collections.abc import Callable

from stanbath.engines.protocol import MAX_ITERATIONS, Endpoint

# A run takes about 1.5 gradients for each iteration.
_MAX_GRADIENTS = 30 * MAX_ITERATIONS
_SHORTER_RUNS = (4, 12, 24, 40, 64, 128)


class Stuck(Exception):
    """The optimiser passed its limit on processor time."""


def allowed_seconds(gradient_seconds: float) -> float:
    """The processor time after which a run counts as stuck, given that of one gradient."""
    return 0.1 + _MAX_GRADIENTS * gradient_seconds


def last_good_end(run: Callable[[int], Endpoint | None], start: Endpoint) -> Endpoint:
    """How far a run had come before it broke down.

    `run` takes a limit on iterations, and is deterministic, so stopping it earlier recovers most
    of its progress. Where it breaks down it returns None or raises `Stuck`.
    """
    end = start
    for limit in _SHORTER_RUNS:
        try:
            further = run(limit)
        except Stuck:
            break
        if further is None:
            break
        end = further
    return end
