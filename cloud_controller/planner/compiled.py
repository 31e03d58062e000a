"""How the planner's functions are compiled."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_jit: Any = numba.njit


def kernel(function: F) -> F:
    """Compile a step of the planner.

    Kernels allocate nothing, so numba's reference counting is left out: with this many arrays in each call it
    would cost more than the planning.
    """
    return cast(F, _jit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function))


def entry_point(function: Callable[..., int]) -> Callable[..., int]:
    """Make a kernel callable from Python, and keep all that it calls compiled on disk.

    numba checks only the caller's own file for changes, so the cache is also keyed on the whole package's source.
    """
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ += hashlib.sha256(source).hexdigest()[:12]
    try:
        return cast(Callable[..., int], _jit(error_model="numpy", _nrt=False, cache=True)(function))
    except RuntimeError:  # nowhere to write
        return cast(Callable[..., int], _jit(error_model="numpy", _nrt=False)(function))
