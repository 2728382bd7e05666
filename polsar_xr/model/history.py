"""The `history` attribute: one line per step, with its settings."""

from collections.abc import Mapping
from typing import Any

from polsar_xr.errors import without_queries
from polsar_xr.model.version import __version__


def recorded(attrs: Mapping[Any, Any], step: str, /, **settings: Any) -> dict[Any, Any]:
    """`attrs` with one more line of history. It has no date, so that equal work gives equal results."""
    line = f"polsar-xr {__version__}: {step}({', '.join(f'{k}={v!r}' for k, v in settings.items())})"
    return {
        **attrs,
        "history": "\n".join(filter(None, [str(attrs.get("history", "")), without_queries(line)])),
    }
