"""Importing the libraries quickly, in a process that runs one command and nothing else."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from importlib import import_module
from typing import Any

_is_own_process = False


def claim_process() -> None:
    """Say that no program of the user's shares this process."""
    global _is_own_process
    _is_own_process = True
    # The imports make a million lasting objects, which the collector would search again and again.
    gc.set_threshold(200_000, 50, 100)


def with_libraries(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def call(**given: Any) -> None:
        if _is_own_process and "dask" not in sys.modules and "scipy" not in sys.modules:
            _import_libraries()
        command(**given)

    return call


def _import_libraries() -> None:
    gc.disable()
    try:
        with _plain_dask():
            import_module("dask.array")
        for name in ("xarray", "numba", "zarr"):
            import_module(name)
        gc.freeze()
    finally:
        gc.enable()


@contextmanager
def _plain_dask() -> Iterator[None]:
    """dask.array would import SciPy for sparse chunks, and rewrite hundreds of NumPy's docstrings.

    A command needs neither, and they are a sixth of its start. SciPy can be imported as usual afterwards.
    """
    utils: Any = import_module("dask.utils")
    usual = getattr(utils, "derived_from", None)
    utils.derived_from = lambda *_, **__: lambda function: function
    sys.modules["scipy"] = None  # type: ignore[assignment]
    try:
        yield
    finally:
        del sys.modules["scipy"]
        utils.derived_from = usual
