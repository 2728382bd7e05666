"""The marks that make a Zarr store ours: a format version, and whether it is complete."""

import json
from typing import Any

from polsar_xr.errors import InputError
from polsar_xr.io.metadata.text import read_bounded
from polsar_xr.storage.location import Location

FORMAT_VERSION = 1
VERSION, COMPLETE, PIPELINE = "polsar_format_version", "polsar_complete", "polsar_pipeline"
RUN = "polsar_run"
# A Zarr group does not keep the order of its arrays, which is that of the bands in an export.
ORDER = "polsar_variables"
MARKS = (VERSION, COMPLETE, PIPELINE, RUN, ORDER)
# The folder of a store's lease and journal. It is gone once the store is complete.
WORK = ".polsar"
# The file that marks a folder of another format as ours.
MANIFEST = "polsar.json"

_GROUP_FILES = ("zarr.json", ".zgroup")
_MAX_METADATA_BYTES = 64 << 20


def root_of(location: Location) -> Location | None:
    """The root of the Zarr store that `location` is, or is a group or a metadata file of."""
    root = None
    if (location / WORK).is_dir():
        return location
    folder = location.parent if location.name in (*_GROUP_FILES, ".zattrs", ".zmetadata") else location
    while folder != root and any((folder / name).is_file() for name in _GROUP_FILES):
        root, folder = folder, folder.parent
        if VERSION in root_attrs(root):
            break
    return root


def root_attrs(root: Location) -> dict[str, Any]:
    """The attributes of a version 3 store, or nothing."""
    path = root / "zarr.json"
    if not path.is_file():
        return {}
    try:
        return dict(json.loads(read_bounded(path, _MAX_METADATA_BYTES)).get("attributes") or {})
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}). Copy the store again.") from None


def is_ours(location: Location) -> bool:
    """Also a store whose run died before it had written more than its journal."""
    names = [path.name for path in location.children() if not path.name.endswith(".partial")]
    return VERSION in root_attrs(location) or names == [WORK]


def require_readable(root: Location) -> None:
    attrs = root_attrs(root)
    if not is_ours(root):
        return
    require_version(attrs.get(VERSION, FORMAT_VERSION), root)
    if attrs.get(COMPLETE) is not True:
        raise InputError(f"{root} is incomplete: writing it did not finish. Repeat the command that made it.")


def require_version(found: object, where: Location) -> None:
    if str(found) != str(FORMAT_VERSION):
        raise InputError(
            f"{where} has format {found!r}, and this release reads format {FORMAT_VERSION}. "
            "Upgrade polsar-xr."
        )
