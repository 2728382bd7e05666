"""What no export can hold, found before any pixel is computed."""

import re
import unicodedata
from collections.abc import Iterable, Mapping

import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.io.exports.marks import as_json
from polsar_xr.model.sizes import IMAGE_DIMS

_BAD_NAME = re.compile(r"^$|^[.\s]|\s$|^__|[/\\\x00-\x1f\x7f\ud800-\udfff]|^zarr\.json$")
_MAX_NAME_BYTES = 240


def is_image(variable: xr.Variable | xr.DataArray) -> bool:
    return set(IMAGE_DIMS) <= set(variable.dims)


def check_groups(groups: Mapping[str, xr.Dataset], format_name: str) -> None:
    """Refuse names that would lead out of the output, empty selections, and numbers of no portable type."""
    for group, dataset in groups.items():
        for name in (*([] if group == "" else [group]), *dataset.variables, *dataset.dims):
            if not isinstance(name, str) or _BAD_NAME.search(name) or len(name.encode()) > _MAX_NAME_BYTES:
                raise InputError(f"{name!r} cannot be a name in {format_name}. Use letters, digits and _.")
        for name, variable in dataset.variables.items():
            if is_image(variable) and not variable.size:
                raise InputError(f"{name} has no pixels (shape {variable.shape}). Check the selection.")
            if str(variable.dtype) in ("float96", "float128", "complex192", "complex256"):
                raise InputError(
                    f"{name} is {variable.dtype}, which {format_name} cannot hold. "
                    "Convert it to float64 or complex128."
                )
        try:
            as_json([dataset.attrs, *(variable.attrs for variable in dataset.variables.values())])
        except (TypeError, ValueError) as error:
            raise InputError(
                f"An attribute cannot be stored in {format_name} ({error}). Remove it."
            ) from None


def require_distinct(names: Iterable[str], format_name: str, files: bool = False) -> None:
    """Refuse a name that is used twice. For `files`, case does not count, as on Windows and macOS."""
    seen: dict[str, str] = {}
    for name in names:
        key = unicodedata.normalize("NFC", name).casefold() if files else name
        if key in seen:
            clash = f"{name!r} twice" if seen[key] == name else f"both {seen[key]!r} and {name!r}"
            raise InputError(
                f"{format_name} would have to hold {clash}, which cannot be told apart. "
                "Rename a variable or group."
            )
        seen[key] = name
