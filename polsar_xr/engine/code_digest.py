"""A user's function as plain values, which change when its code or anything that it names does."""

import dis
import sys
import sysconfig
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from dask.tokenize import tokenize


def is_installed(file: str) -> bool:
    folders = [sysconfig.get_path("stdlib"), str(Path(__file__).parents[1])]
    return any(map(Path(file).is_relative_to, folders)) or bool(
        {"site-packages", "dist-packages"} & {*Path(file).parts}
    )


class CodeSurvey:
    """Describes a function as plain values, and collects the user's `modules` that it draws on."""

    def __init__(self, function: Any) -> None:
        self.modules: set[str] = set()
        self._package = str(getattr(function, "__module__", "")).partition(".")[0]
        self._seen: dict[int, Any] = {}

    def described(self, item: Any, names: frozenset[str] = frozenset()) -> Any:
        """Of a module, only the attributes among `names` count."""
        if isinstance(item, list | tuple):
            return [self.described(part, names) for part in item]
        if isinstance(item, set | frozenset):
            return sorted(tokenize(self.described(part)) for part in item)
        if isinstance(item, dict):
            return self.described(list(item.items()), names)
        if isinstance(item, CodeType):
            return [item.co_code, item.co_names, item.co_varnames, self.described(item.co_consts)]
        if isinstance(item, partial):
            return self.described((item.func, item.args, item.keywords))
        if isinstance(item, MethodType):
            return self.described((item.__func__, item.__self__))
        if isinstance(item, property | staticmethod | classmethod):
            return self.described(item.fget if isinstance(item, property) else item.__func__)
        if isinstance(item, ModuleType):
            if not self._is_users(item.__name__):
                return self._release_of(item.__name__)
            parts = {name: vars(item)[name] for name in sorted(names & {*vars(item)})}
            return [
                (
                    name,
                    self._once(part, partial(self.described, names=names))
                    if isinstance(part, ModuleType)
                    else self.described(part),
                )
                for name, part in parts.items()
            ]
        module = str(getattr(item, "__module__", None) or type(item).__module__)
        if not self._is_users(module):
            return [
                self._release_of(module),
                getattr(item, "__qualname__", None) if isinstance(item, type) else item,
            ]
        return self._once(item, self._users_object)

    def _once(self, item: Any, describe: Callable[[Any], Any]) -> Any:
        """Functions and modules may name each other."""
        if id(item) in self._seen:
            return list(self._seen).index(id(item))
        self._seen[id(item)] = item
        return describe(item)

    def _users_object(self, item: Any) -> Any:
        if hasattr(item, "__wrapped__") and not isinstance(item, FunctionType):  # numba's, or a cache
            return self.described(item.__wrapped__)
        if isinstance(item, type):
            methods = {
                key: one for key, one in vars(item).items() if callable(one) or not key.startswith("_")
            }
            return self.described([methods, item.__bases__])
        if not isinstance(item, FunctionType):
            return self.described([type(item), getattr(item, "__dict__", None) or item.__getstate__()])
        codes = list(_codes_in(item.__code__))
        names = frozenset(name for code in codes for name in code.co_names)
        cells = [cell.cell_contents for cell in item.__closure__ or ()]
        named = {name: item.__globals__[name] for name in sorted(names & {*item.__globals__})}
        parts = item.__code__, item.__defaults__, item.__kwdefaults__, cells, named
        return [
            self.described(parts, names),
            [_source_of(name) for code in codes for name in _imports_in(code)],
        ]

    def _is_users(self, module: str) -> bool:
        package = module.partition(".")[0]
        loaded = sys.modules.get(package)
        place = getattr(loaded, "__file__", None) or next(iter(getattr(loaded, "__path__", ())), None)
        if package in sys.stdlib_module_names or (place and is_installed(place)):
            return package == self._package != "builtins"
        self.modules.add(package)
        return True

    @staticmethod
    def _release_of(module: str) -> list[str]:
        return [module, str(getattr(sys.modules.get(module.partition(".")[0]), "__version__", ""))]


def _codes_in(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in code.co_consts:
        yield from _codes_in(inner) if isinstance(inner, CodeType) else ()


def _imports_in(code: CodeType) -> list[str]:
    return [step.argval for step in dis.get_instructions(code) if step.opname == "IMPORT_NAME"]


def _source_of(module: str) -> bytes:
    """Of a module of the user's that a function imports only when it runs."""
    with suppress(ImportError, ValueError, OSError):
        spec = find_spec(module)
        if spec and spec.has_location and not is_installed(str(spec.origin)):
            return Path(str(spec.origin)).read_bytes()
    return b""
