"""Tables as CSV, in which a spreadsheet takes text for text."""

import csv
import io
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.errors import require_choice
from polsar_xr.model.version import __version__
from polsar_xr.storage.location import Location
from polsar_xr.storage.publishing import Output

# The last column. By it a table of ours is known, until a spreadsheet saves it in its own way.
_RELEASE = "polsar_version"
_STARTS_A_FORMULA = ("=", "+", "-", "@", "\t", "\r", "\n")
_ROOM = 1 << 16


def write_table(
    target: Location, overwrite: bool, inputs: Collection[Location], columns: Callable[[], Mapping[str, Any]]
) -> None:
    """Publish a CSV file. `columns` is called once the place has been checked."""
    require_choice(f"ending of {target.name}:", target.suffix, [".csv"])
    with Output(target, False, overwrite, _own_files, inputs).drafted(_ROOM) as draft:
        draft.write_bytes(_as_csv(columns()).encode("utf-8", "backslashreplace"))


def columns_of(groups: Mapping[str, xr.Dataset], prefixed: bool) -> dict[str, Any]:
    """A row for each element of the groups' common dimensions. A complex variable gives two columns."""
    first = next(iter(groups.values()))
    sizes = dict(next(iter(first.values())).sizes)
    named = {str(dim): first[dim].variable for dim in sizes}
    named |= {
        str(name): one.variable
        for name, one in first.coords.items()
        if one.dims and set(one.dims) <= set(sizes)
    }
    for group, dataset in groups.items():
        named |= {f"{group}_{name}" if prefixed else str(name): one.variable for name, one in dataset.items()}
    columns: dict[str, Any] = {}
    for name, variable in named.items():
        values = variable.set_dims(sizes).values.ravel()
        parts = {"_real": values.real, "_imag": values.imag} if values.dtype.kind == "c" else {"": values}
        columns |= {name + ending: part for ending, part in parts.items()}
    return columns


def _as_csv(columns: Mapping[str, Any]) -> str:
    text = io.StringIO()
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerow(map(_cell, [*columns, _RELEASE]))
    writer.writerows([*map(_cell, row), __version__] for row in zip(*columns.values(), strict=True))
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, np.floating):
        return float(str(value)) if np.isfinite(value) else ""  # The digits that its own type holds.
    if isinstance(value, np.integer):
        return int(value)
    text = str(value)
    return (
        f"'{text}"
        if text.startswith(_STARTS_A_FORMULA) or text.lstrip().startswith(_STARTS_A_FORMULA)
        else text
    )


def _own_files(place: Location) -> list[str]:
    is_ours = place.is_file() and place.read(1 << 20).partition(b"\r\n")[0].endswith(
        f',"{_RELEASE}"'.encode()
    )
    return [""] if is_ours else []
