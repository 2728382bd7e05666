"""How kernels are compiled.

Private names of numba and llvmlite are used for speed alone. If one is gone or has changed, whatever
error that gives, we do without it and get the same bits more slowly.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast
from zlib import crc32

import numba
from numba.extending import intrinsic
from numpy.typing import NDArray

Block = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

_IMPORT = re.compile(rb"polsar_xr\.kernels(?:\.(\w+)| import (\([^)]*|.*))")


def _if_known(**options: Any) -> dict[str, Any]:
    """numba would refuse an unknown option only when it compiles."""
    try:
        from numba.core.cpu import CPUTargetOptions
    except ImportError:
        return {}
    return {name: value for name, value in options.items() if hasattr(CPUTargetOptions, name)}


def _without_overlap_checks() -> dict[str, Any]:
    try:
        from numba.core.compiler import Compiler

        class WithoutOverlap(Compiler):
            def define_pipelines(self, *arguments: Any, **keywords: Any) -> Any:
                with suppress(Exception):
                    self.state.flags.noalias = True
                return super().define_pipelines(*arguments, **keywords)

    except Exception:
        return {}
    return {"pipeline_class": WithoutOverlap}


# No fastmath: it deletes NaN checks, and lets a vector loop round differently from its scalar tail.
_OPTIONS: dict[str, Any] = {"error_model": "numpy"} | _if_known(no_cfunc_wrapper=True)
_INLINED = _OPTIONS | _if_known(no_cpython_wrapper=True, forceinline=True)
_HELPER = _OPTIONS | _if_known(no_cpython_wrapper=True, _nrt=False) | _without_overlap_checks()


def inlined(function: F) -> F:
    """A helper that becomes part of its caller, so that the caller's loop can be vectorised."""
    return cast(F, numba.njit(**_INLINED)(function))


def helper(function: F) -> F:
    """A helper with loops of its own, callable only from kernels.

    It allocates and returns no array, and what it writes overlaps no other argument. So it needs neither
    reference counts nor overlap checks, which cost as much as the arithmetic on a short row.
    """
    return cast(F, numba.njit(**_HELPER)(function))


def _ask_for_wide_vectors(context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        with suppress(Exception):
            attributes, wish = builder.function.attributes, '"prefer-vector-width"="512"'
            attributes._known |= {wish}
            attributes.add(wish)

    return numba.void(), generate


# Lets the function that calls it use 512-bit vectors, where the processor has them.
wide_vectors = cast(Callable[[], None], intrinsic(_ask_for_wide_vectors))


def kernel(function: F) -> F:
    """A function compiled on first use and cached on disk, which runs without the GIL."""

    # A plain function travels to workers by name. A dispatcher would travel by value and lose its cache.
    @wraps(function)
    def call(*arguments: Any) -> Any:
        return dispatcher(*arguments)

    # numba notices edits only to the kernel's own file, not to helpers in others. It names cache files
    # after the function, so the name carries a checksum of all that its file imports.
    function.__qualname__ += f"_{source_checksum(Path(function.__code__.co_filename)):08x}"
    try:
        dispatcher: Any = numba.njit(nogil=True, cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Where nothing is writable, each process compiles for itself.
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(Exception):
        _load_without_the_compiler(dispatcher._cache)
    call.dispatcher = dispatcher  # type: ignore[attr-defined]
    return cast(F, call)


def _load_without_the_compiler(stored: Any) -> None:
    """Before it looks in its cache, numba imports all that it can compile, SciPy included: 0.3 s.

    Finished code needs only the runtime. On a miss, the compiler does those imports itself.
    """
    from numba.core.runtime import rtsys

    load_slowly = stored.load_overload

    def load(*arguments: Any, **keywords: Any) -> Any:
        try:
            signature, context = arguments
            rtsys.initialize(context)
            return stored._load_overload(signature, context, **keywords)
        except OSError:  # An unreadable cache is a miss.
            return None
        except Exception:
            return load_slowly(*arguments, **keywords)

    stored.load_overload = load


@cache
def source_checksum(file: Path) -> int:
    """Of this file, and the files of kernels that it imports at any depth. Other edits leave it alone."""
    sources: dict[str, bytes] = {}
    waiting = [file, Path(__file__)]
    while waiting:
        if (path := waiting.pop()).name not in sources and path.is_file():
            sources[path.name] = path.read_bytes()
            for module, names in _IMPORT.findall(sources[path.name]):
                waiting += [
                    file.with_name(f"{word.decode()}.py") for word in re.findall(rb"\w+", module or names)
                ]
    return crc32(b"".join(sources[name] for name in sorted(sources)))
