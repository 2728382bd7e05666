"""The option that brings in a user's own formulas and readers."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

from typer import Option

from polsar_xr.plugins import using_files
from polsar_xr.stages.catalogue import own_products

Plugins = Annotated[
    list[str] | None,
    Option(
        "--plugin", metavar="FILE.py", help="Run this file for its formulas and readers. May be repeated."
    ),
]


def with_plugin_option(command: Callable[..., None]) -> Callable[..., None]:
    @wraps(command)
    def call(plugin: list[str] | None, **given: Any) -> None:
        with using_files(plugin or [], list(own_products())):
            command(**given)

    option = inspect.Parameter("plugin", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Plugins)
    parameters = [*inspect.signature(command).parameters.values(), option]
    call.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    call.__annotations__ = {one.name: one.annotation for one in parameters}
    return call
