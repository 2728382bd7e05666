"""The products that can be named: ours, and those of plugins. Listing them imports none."""

import re
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from polsar_xr import plugins
from polsar_xr.errors import InputError, unknown

if TYPE_CHECKING:
    from polsar_xr.stages.products import Declaration

_DECLARED = re.compile(r"^@product\(.*?^def (\w+)", re.MULTILINE | re.DOTALL)


@cache
def own_products() -> dict[str, str]:
    """The module of each. They are found in the source, since importing them would take a second."""
    folder = Path(__file__).parent
    return {
        name: ".".join([str(__package__), *file.relative_to(folder).with_suffix("").parts])
        for file in sorted(folder.rglob("*.py"))
        for name in _DECLARED.findall(file.read_text("utf-8"))
    }


def product_names() -> list[str]:
    return list(dict.fromkeys([*own_products(), *plugins.names_in(plugins.PRODUCTS)]))


def declaration_behind(attrs: Mapping[Any, Any], group: str = "") -> "Declaration | None":
    """That of the product which made a result with these attributes, if it is known here."""
    last_step = re.findall(r"^polsar-xr \S+: (\w+)\(", str(attrs.get("history", "")), re.MULTILINE)[-1:]
    name = str(attrs.get("polsar_product") or next(iter(last_step), group))
    return declaration_of(name) if name in product_names() else None


def declaration_of(name: str) -> "Declaration":
    if name in own_products():
        stage = getattr(import_module(own_products()[name]), name)
    elif name in product_names():
        stage = plugins.loaded(plugins.PRODUCTS, name)
    else:
        raise InputError(
            f"{unknown('product', name, product_names())} A formula of your own needs --plugin FILE.py."
        )
    return stage.declaration  # type: ignore[no-any-return]
