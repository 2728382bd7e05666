"""Products and readers from outside the package: installed through entry points, or in a user's file."""

import sys
import traceback
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar
from weakref import WeakValueDictionary

from polsar_xr.errors import InputError

PRODUCTS, READERS = "polsar_xr.products", "polsar_xr.readers"
Plugin = TypeVar("Plugin")

# All that this process has defined, by group and name, and the part of it that commands may use.
_DEFINED: WeakValueDictionary[tuple[str, str], Any] = WeakValueDictionary()
_FROM_FILES: dict[tuple[str, str], Any] = {}


def marked(plugin: Plugin, group: str, name: str) -> Plugin:
    plugin.polsar_plugin = group, name  # type: ignore[attr-defined]
    _DEFINED[group, name] = plugin
    return plugin


def defined(group: str) -> dict[str, Any]:
    """Those that have been defined in this process, in a notebook for instance."""
    return {name: plugin for (own, name), plugin in _DEFINED.items() if own == group}


def names_in(group: str) -> list[str]:
    """Those that a recipe or a command may name. None is imported."""
    return list(dict.fromkeys([*(name for own, name in _FROM_FILES if own == group), *_entry_points(group)]))


def loaded(group: str, name: str) -> Any:
    if (group, name) in _FROM_FILES:
        return _FROM_FILES[group, name]
    entry = _entry_points(group)[name]
    about = f"The plugin {name} ({entry.value}, of the package {entry.dist.name})"
    try:
        plugin = entry.load()
    except Exception as error:
        raise InputError(f"{about} fails to load: {error!r}. Mend or uninstall it.") from error
    if _mark_of(plugin) != (group, name):
        decorator = "formula" if group == PRODUCTS else "reader"
        raise InputError(f"{about} must be a function of that name under @px.{decorator}.")
    return plugin


@contextmanager
def using_files(paths: Sequence[str], taken: Sequence[str]) -> Iterator[None]:
    """Run these Python files, and offer what they define within the block. `taken` are our products."""
    with ExitStack() as stack:
        stack.callback(_FROM_FILES.clear)
        for path in dict.fromkeys(Path(one).expanduser().resolve() for one in paths):
            found = {mark: one for one in vars(_run(path, stack)).values() if (mark := _mark_of(one))}
            if not found:
                raise InputError(f"{path} defines no plugin. Put @px.formula or @px.reader above a function.")
            for (group, name), plugin in found.items():
                if _FROM_FILES.setdefault((group, name), plugin) is not plugin or (
                    group == PRODUCTS and name in taken
                ):
                    raise InputError(f"{path} defines {name}, which exists already. Rename the function.")
        yield


def _mark_of(item: Any) -> tuple[str, str] | None:
    return vars(item).get("polsar_plugin") if callable(item) and hasattr(item, "__dict__") else None


def _run(path: Path, stack: ExitStack) -> ModuleType:
    """From its source, since Python's cache can miss a quick edit. It may import the files beside it."""
    if not path.is_file():
        raise InputError(f"The plugin {path} does not exist. Give a Python file on this machine.")
    module = ModuleType(f"polsar_plugin_{len(_FROM_FILES)}")
    module.__file__, sys.modules[module.__name__] = str(path), module
    stack.callback(sys.modules.pop, module.__name__)
    sys.path.append(str(path.parent))
    stack.callback(sys.path.remove, str(path.parent))
    try:
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    except Exception as error:
        lines = [one.lineno for one in traceback.extract_tb(error.__traceback__) if one.filename == str(path)]
        place = f" at line {lines[-1]}" if lines else ""
        raise InputError(f"The plugin {path} failed{place}: {type(error).__name__}: {error}") from error
    return module


@cache
def _entry_points(group: str) -> dict[str, Any]:
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=group)}
