"""What says that an export is ours, and which format version it has."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from polsar_xr.io.stores.store import MANIFEST, VERSION
from polsar_xr.model.format_versions import EXPORT

# The seal of a GeoTIFF. In NetCDF it only says that there is one, since programs copy attributes.
SEALED = "polsar_sealed"
# The tag in which other programs see a GeoTIFF's attributes.
ATTRIBUTES = "polsar_attributes"
# The file in a folder that describes the groups which cannot describe themselves.
DESCRIPTIONS = "polsar_groups.json"
# What NetCDF cannot hold as it was: some attributes, as JSON, and a variable's type.
EXACT_ATTRS, EXACT_DTYPE = "polsar_exact_attributes", "polsar_exact_dtype"
MARKS = (VERSION, SEALED, EXACT_ATTRS, EXACT_DTYPE)


def as_json(content: Any) -> str:
    return json.dumps(
        content,
        default=lambda value: value.tolist() if isinstance(value, np.generic | np.ndarray) else str(value),
    )


def write_manifest(folder: Path, attrs: Mapping[str, Any], descriptions: Mapping[str, Any]) -> None:
    """Mark the folder as ours, and list what replacing it may remove. Both mappings are by group."""
    if descriptions:
        (folder / DESCRIPTIONS).write_text(as_json(descriptions))
    files = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    (folder / MANIFEST).write_text(as_json({**EXPORT.mark, "files": files, "attributes": attrs}))


def netcdf_seal(file: Any) -> bytes:
    """The HDF5 comment of our files. NetCDF programs do not see it, and adding a variable outdates it."""
    from crc32c import crc32c

    names: list[str] = []
    file.visit(names.append)
    return f"polsar-xr {crc32c(json.dumps(sorted(names)).encode()):08x}".encode()
