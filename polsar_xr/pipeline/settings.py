"""Checking the settings in a file against the signature of the function that takes them."""

import inspect
import json
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin

from polsar_xr.errors import InputError, unknown
from polsar_xr.storage.location import Location

# Settings that name a file. A mask or a label map may be a variable of the scene instead.
FILES, LAYERS = ("reflectors", "parameters", "classifier", "like"), ("mask", "labels", "region")
_HEIGHTS = ("dem", "geoid")


def require_keys(given: object, known: Collection[str], where: str) -> dict[str, Any]:
    """`given` as a mapping with none but the known keys. An empty value is an empty mapping."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise InputError(f"{where} must hold lines of the form 'key: value', not {_short(given)}.")
    for key in given:
        if key not in known:
            raise InputError(f"{where}: {unknown('key', key, known)}")
    return dict(given)


def checked_value(value: Any, hint: Any, where: str) -> Any:
    """`value` as the type `hint`. Nothing is coerced, except lists to tuples and text to complex numbers."""
    if hint is Any:
        return value
    names, choices = _literals(hint), get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)
    if type(value) is int:  # YAML takes 2005 and +45 for numbers.
        value = next((name for name in (str(value), f"{value:+}") if name in names), value)
    if type(value) in (int, float) and complex in choices:
        return value
    if value in names or (type(value) in (str, bool, type(None)) and type(value) in choices):
        return value

    from pydantic import (  # Its import is a tenth of a short run.
        PydanticUserError,
        TypeAdapter,
        ValidationError,
    )

    try:
        return TypeAdapter(hint).validate_json(json.dumps(value), strict=True)
    except PydanticUserError:  # A formula may annotate a setting with any type.
        return value
    except ValidationError as error:
        if names and isinstance(value, str):
            raise InputError(f"{where}: {unknown('value', value, names)}") from None
        wanted = dict.fromkeys(problem["msg"].removeprefix("Input should be ") for problem in error.errors())
        raise InputError(f"{where} is {_short(value)}, but should be {' or '.join(wanted)}.") from None


def checked_options(
    function: Callable[..., Any], given: object, where: str, *, supplied: Collection[str] = (), **hints: Any
) -> dict[str, Any]:
    """The function's settings, defaults included. `supplied` come from elsewhere; `hints` replace types."""
    parameters = list(inspect.signature(function, eval_str=True).parameters.values())[1:]
    settable = {
        parameter.name: parameter
        for parameter in parameters
        if parameter.name not in supplied
        and parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL)
    }
    options = require_keys(given, settable, where)
    types = {name: Any if one.annotation is one.empty else one.annotation for name, one in settable.items()}
    types |= {name: str | None for name in LAYERS if types.get(name) is Any} | hints
    for name, parameter in settable.items():
        if name in options:
            options[name] = checked_value(options[name], types[name], f"{where}.{name}")
        elif parameter.default is parameter.empty:
            raise InputError(f"{where} needs a value for {name!r}. Add it.")
    return {name: options.get(name, parameter.default) for name, parameter in settable.items()}


def with_full_paths(options: Mapping[str, Any], folder: Location | None) -> dict[str, Any]:
    """Paths in a recipe count from its `folder`, and others from the working directory."""
    paths = {
        key: Location.of(
            value
            if folder is None or "://" in value or Path(value).expanduser().is_absolute()
            else (folder / value).url
        ).url
        for key, value in options.items()
        if _names_a_file(key, value)
    }
    return {**options, **paths}


def named_files(settings: Mapping[str, Any]) -> Iterator[Location]:
    """The files that resolved settings name, at any depth."""
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from named_files(value)
        elif _names_a_file(key, value):
            from polsar_xr.io.intake.layer_files import files_of  # It would slow the start of a command.

            yield from files_of(value)


def _names_a_file(key: str, value: Any) -> bool:
    if key in _HEIGHTS:
        return isinstance(value, str) and value.lower() not in ("copernicus", "ellipsoid")
    return isinstance(value, str) and (key in FILES or (key in LAYERS and not value.isidentifier()))


def plain_data(content: Any) -> Any:
    """As JSON holds it. Complex numbers become the text that a recipe would give."""
    return json.loads(json.dumps(content, default=lambda value: str(value).strip("()")))


def _literals(hint: Any) -> list[str]:
    if get_origin(hint) is Literal:
        return list(get_args(hint))
    return [name for part in get_args(hint) for name in _literals(part)]


def _short(value: object) -> str:
    text = repr(value)
    return text if len(text) < 60 else text[:57] + "..."
