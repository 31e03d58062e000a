"""Finds the distribution that a step of a Markov chain leaves unchanged.

SciPy's solvers make many small calls to a threaded BLAS, and each call waits for a free core: on a busy
machine they take tens of times as long. So this is van der Vorst's BiCGSTAB on one thread.
"""

from collections.abc import Callable

import numpy as np

from cloud_controller.bays.lanes import Floats
from traffic_core.errors import ClearlaneError

# Of the balance equations. Slow mixing near capacity magnifies it many thousand times in the wait.
RESIDUAL = 1e-9
# A start afresh, from the true residual, mends both a breakdown and the rounding that builds up.
STEPS_PER_START = 1000
MOST_STARTS = 10


def fixed_point(step: Callable[[Floats], Floats], start: Floats) -> Floats:
    """Solve x = step(x) with Σx = 1, as the one linear system x − step(x) + start·Σx = start."""

    def balance(table: Floats) -> Floats:
        return np.asarray(table - step(table) + start * table.sum())

    random = np.random.default_rng(0)
    solution = start
    for _ in range(MOST_STARTS):
        residual = start - balance(solution)
        if _is_small(residual):
            return solution
        solution = solution + _bicgstab(balance, residual, shadow=random.standard_normal(start.shape))
    raise ClearlaneError("found no steady state for these rates and phase shares")


def _bicgstab(apply: Callable[[Floats], Floats], residual: Floats, shadow: Floats) -> Floats:
    """Approach the x for which apply(x) = residual."""
    solution, direction, rho = np.zeros_like(residual), residual, _dot(shadow, residual)
    for _ in range(STEPS_PER_START):
        moved = apply(direction)
        if rho == 0 or (projection := _dot(shadow, moved)) == 0:
            break
        alpha = rho / projection
        solution += alpha * direction
        residual = residual - alpha * moved
        if _is_small(residual):
            break
        smoothed = apply(residual)
        omega = _dot(smoothed, residual) / _dot(smoothed, smoothed)
        solution += omega * residual
        residual = residual - omega * smoothed
        if omega == 0 or _is_small(residual):
            break
        rho, previous_rho = _dot(shadow, residual), rho
        direction = residual + rho / previous_rho * alpha / omega * (direction - omega * moved)
    return solution


def _is_small(residual: Floats) -> bool:
    return _dot(residual, residual) < RESIDUAL**2


def _dot(first: Floats, second: Floats) -> float:
    return float(np.einsum("ij,ij->", first, second))
