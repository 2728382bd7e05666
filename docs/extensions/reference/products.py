"""Each product from its declaration: what it takes, its settings and its outputs."""

import inspect
from collections.abc import Sequence
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin

from polsar_xr.model.classes import class_names
from polsar_xr.model.quantities import Quantity
from polsar_xr.pipeline.recipes.recipe import AVERAGING
from polsar_xr.stages.catalogue import declaration_of, own_products
from polsar_xr.stages.products import Declaration

from .markdown import function_link, prose, summary, table
from .recipes import as_yaml

_TYPES = {
    bool: "`true`, `false`",
    int: "a whole number",
    float: "a number",
    complex: "a complex number",
    str: "a name",
    Any: "a file or a variable",
}
_SCALES = {"power": "linear power", "ratio": "linear ratio", "amplitude": "amplitude"}


def described() -> str:
    declared = {name: declaration_of(name) for name in sorted(own_products())}
    rows = [
        (f"[`{name}`](#{name})", ", ".join(one.takes) or "the scene", summary(one.stage))
        for name, one in declared.items()
    ]
    sections = [_product(name, one) for name, one in declared.items()]
    return "\n".join([table(("product", "takes", "purpose"), rows), *sections])


def _product(name: str, product: Declaration) -> str:
    _, *parameters = inspect.signature(product.stage, eval_str=True).parameters.values()
    shared = [f"`{one.name}`" for one in parameters if one.name in AVERAGING and not product.takes]
    settings = [_setting(one) for one in parameters if f"`{one.name}`" not in shared]
    sentences = [
        f"It takes {' or '.join(product.takes) or 'the scene as it is'}"
        + (", which must be averaged." if product.needs_averaging else "."),
        f"It uses the recipe's own {', '.join(shared)}." if shared else "",
        "" if product.outputs else "It gives a scene.",
        f"The function {function_link(name)} explains it.",
    ]
    parts = [f"## {name}\n", summary(product.stage) + "\n", " ".join(sentences) + "\n"]
    if settings:
        parts.append(table(("setting", "values", "default"), settings))
    if product.outputs:
        parts.append(table(("output", "meaning", "units", "range"), map(_output, product.outputs)))
    if product.every_output:
        parts.append(f"Some outputs come only on request, as with {as_yaml(product.every_output)}.\n")
    return "\n".join(parts)


def _setting(parameter: inspect.Parameter) -> tuple[str, str, str]:
    default = "required" if parameter.default is parameter.empty else as_yaml(parameter.default)
    return f"`{parameter.name}`", ", ".join(dict.fromkeys(_values(parameter.annotation))), default


def _values(hint: Any) -> list[str]:
    origin, parts = get_origin(hint), get_args(hint)
    if origin is Literal:
        return [as_yaml(part) for part in parts]
    if origin in (Union, UnionType):
        values = [value for part in parts if part is not NoneType for value in _values(part)]
        return ["a file"] if "a file" in values else values
    if origin is tuple and len(parts) == 2 and parts[0] in (int, float):
        return ["a pair of numbers"]
    if origin in (tuple, list, Sequence):
        return ["a list"]
    return [_TYPES.get(hint, "a file")]


def _output(quantity: Quantity) -> tuple[str, str, str, str]:
    extent = "{:g} to {:g}".format(*quantity.range).replace("-", "−") if quantity.range else ""
    if quantity.scale == "cyclic":
        extent += ", cyclic"
    if classes := class_names(quantity.extra):
        extent = ", ".join(f"{code} {name.replace('_', ' ')}" for code, name in classes.items())
    units = _SCALES.get(quantity.scale, "") if quantity.units == "1" else quantity.units
    return f"`{quantity.name}`", prose(quantity.long_name), units, extent
