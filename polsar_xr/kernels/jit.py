"""How kernels are compiled."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast
from zlib import crc32

import numba
from numba.core.compiler import Compiler
from numba.core.runtime import rtsys
from numba.extending import intrinsic
from numpy.typing import NDArray

Block = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

# No fastmath: it deletes NaN checks, and lets a vector loop round differently from its scalar tail.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}


def inlined(function: F) -> F:
    """A helper that becomes part of its caller, so that the caller's loop can be vectorised."""
    return cast(F, numba.njit(forceinline=True, **_INNER)(function))


class _WithoutOverlap(Compiler):
    def define_pipelines(self) -> Any:
        self.state.flags.noalias = True
        return super().define_pipelines()


def helper(function: F) -> F:
    """A helper with loops of its own, callable only from kernels.

    It allocates and returns no array, and what it writes overlaps no other argument. So it needs neither
    reference counts nor overlap checks, which cost as much as the arithmetic on a short row.
    """
    options: dict[str, Any] = {**_INNER, "_nrt": False, "pipeline_class": _WithoutOverlap}
    return cast(F, numba.njit(**options)(function))


def _ask_for_wide_vectors(context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        attributes, wish = builder.function.attributes, '"prefer-vector-width"="512"'
        attributes._known |= {wish}
        attributes.add(wish)
        return context.get_dummy_value()

    return numba.void(), generate


# Lets the function that calls it use 512-bit vectors, where the processor has them.
wide_vectors = cast(Callable[[], None], intrinsic(_ask_for_wide_vectors))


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
        _load_without_the_compiler(dispatcher._cache)
    call.dispatcher = dispatcher  # type: ignore[attr-defined]
    return cast(F, call)


def _load_without_the_compiler(stored: Any) -> None:
    """Before it looks in its cache, numba imports all that it can compile, SciPy included: 0.3 s.

    Finished code needs only the runtime. On a miss, the compiler does those imports itself.
    """
    if not hasattr(stored, "_load_overload"):
        return

    def load(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with suppress(OSError):
            return stored._load_overload(signature, context)

    stored.load_overload = load


@cache
def _source_checksum() -> int:
    return crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))
