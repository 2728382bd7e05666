"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast
from zlib import crc32

import numba
from numpy.typing import NDArray

Block = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: it deletes NaN checks, and lets a vector loop round differently from its scalar tail.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


def inlined(function: F) -> F:
    """A helper that becomes part of its caller, so that the caller's loop can be vectorised."""
    return cast(F, numba.njit(forceinline=True, **_INNER)(function))


def helper(function: F) -> F:
    """A helper with loops of its own, callable only from kernels."""
    return cast(F, numba.njit(**_INNER)(function))


def kernel(function: F) -> F:
    """A function compiled on first use and cached on disk, which runs without the GIL."""
    dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)

    # A plain function travels to workers by name. A dispatcher would travel by value and lose its cache.
    @wraps(function)
    def call(*arguments: Any) -> Any:
        return dispatcher(*arguments)

    # numba notices edits only to the kernel's own file, not to helpers in others. It names cache files
    # after the function, so the name carries a checksum of them all.
    function.__qualname__ += f"_{_source_checksum():08x}"
    with suppress(RuntimeError):  # Where nothing is writable, each process compiles for itself.
        dispatcher.enable_caching()
    call.dispatcher = dispatcher  # type: ignore[attr-defined]
    return cast(F, call)


@cache
def _source_checksum() -> int:
    return crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
