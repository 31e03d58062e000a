"""How the planner's functions are compiled."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_jit: Any = numba.njit


def kernel(function: F) -> F:
    """Compile a step of the planner.

    Kernels allocate nothing, so numba's reference counting is left out: it would cost more than the planning.
    """
    return cast(F, _jit(error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True)(function))


def entry_point(function: Callable[..., int], *example: object) -> Callable[..., int]:
    """Compile a kernel for arguments like these, callable from Python, and keep all that it calls on disk.

    The result does not look at its arguments' types, which would take longer than most decisions. Each array must
    have the element type and the layout of its example.

    numba checks only the caller's own file for changes, so the cache is also keyed on the whole package's source.
    """
    source = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    function.__qualname__ += hashlib.sha256(source).hexdigest()[:12]
    try:
        dispatcher = _jit(error_model="numpy", _nrt=False, cache=True)(function)
    except RuntimeError:  # nowhere to write
        dispatcher = _jit(error_model="numpy", _nrt=False)(function)
    signature = tuple(map(numba.typeof, example))
    # `compile` would find the cached code too, but only after half a second of preparing to compile.
    with suppress(AttributeError, OSError):
        dispatcher.add_overload(dispatcher._cache._load_overload(signature, dispatcher.targetctx))
        return cast(Callable[..., int], dispatcher.overloads[signature].entry_point)
    return cast(Callable[..., int], dispatcher.compile(signature))
