"""A user's function inside tasks. It travels to workers by value, and is named after its code."""

import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from functools import lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import cloudpickle
from dask.tokenize import tokenize

from polsar_xr.engine.code_digest import CodeSurvey, is_installed
from polsar_xr.errors import InputError

_REGISTERING = threading.Lock()


class UserFunction:
    """`function` with its settings. `title` names it in messages, as in "The formula ratio".

    `digest` changes with its code, and with that of the user's functions and values that it names. Libraries
    count by their versions. Where it cannot be told, it is random.
    """

    def __init__(self, title: str, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> None:
        self.title, survey = title, CodeSurvey(function)
        self._call: Any = lambda first: function(first, *arguments, **keywords)
        try:
            self.digest = tokenize(
                survey.described((function, arguments, keywords)), ensure_deterministic=True
            )
        except Exception:  # Whatever a user's object raises.
            self.digest = uuid4().hex
        self._modules = sorted(survey.modules)

    def __call__(self, first: Any) -> Any:
        try:
            return (_unpickled(self._call) if isinstance(self._call, bytes) else self._call)(first)
        except Exception as error:
            raise InputError(
                f"{self.title} failed{_place_of(error)}: {type(error).__name__}: {error}"
            ) from error

    def __dask_tokenize__(self) -> str:
        return self.digest

    def __getstate__(self) -> dict[str, Any]:
        """As bytes, so that the scheduler need not import what the function does."""
        if isinstance(self._call, bytes):
            return self.__dict__
        with _REGISTERING, ExitStack() as stack:
            for name in {*self._modules} & {*sys.modules} - cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(sys.modules[name])
                stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
            return {**self.__dict__, "_call": cloudpickle.dumps(self._call)}


_unpickled = lru_cache(16)(cloudpickle.loads)


def _place_of(error: Exception) -> str:
    """The last line of the user's own that was run."""
    frames = [one for one in traceback.extract_tb(error.__traceback__) if one.filename != __file__]
    own = [one for one in frames if not is_installed(one.filename)] or frames[:1]
    return f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
