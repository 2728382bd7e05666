"""The marks that make a Zarr store ours, and finding the root of any store."""

import json
from typing import Any

from polsar_xr.engine.shards import REMEDY
from polsar_xr.errors import InputError
from polsar_xr.io.containers.text import read_bounded
from polsar_xr.io.stores.seals import Document, spare_seal
from polsar_xr.model.format_versions import STORE
from polsar_xr.storage.location import Location
from polsar_xr.storage.swapping import WORK

VERSION, COMPLETE, PIPELINE = STORE.key, "polsar_complete", "polsar_pipeline"
# A Zarr group does not keep the order of its arrays, which is that of the bands in an export.
ORDER = "polsar_variables"
# Plain xarray hands these on from a store. "polsar_run" is of format 1.
MARKS = (VERSION, COMPLETE, PIPELINE, ORDER, "polsar_run")
# The file that marks a folder of another format as ours.
MANIFEST = "polsar.json"
METADATA = "zarr.json"

_GROUP_FILES = (METADATA, ".zgroup")
_MAX_METADATA_BYTES = 64 << 20


def root_of(location: Location) -> Location | None:
    """The root of the Zarr store that `location` is, or is a group or a metadata file of."""
    root = None
    folder = location.parent if location.name in (*_GROUP_FILES, ".zattrs", ".zmetadata") else location
    while folder != root and any((folder / name).is_file() for name in _GROUP_FILES):
        root, folder = folder, folder.parent
        if VERSION in root_attrs(root):
            break
    return root or (location if is_unfinished(location) or spare_seal(location) else None)


def is_unfinished(root: Location) -> bool:
    """Whether a run has begun a store here. Its metadata comes last, so that nothing takes it for whole."""
    return (root / WORK / "run").is_file() and not (root / METADATA).is_file()


def read_document(folder: Location) -> Document:
    path = folder / METADATA
    if not path.is_file():
        raise InputError(f"{path} is missing. {REMEDY}")
    try:
        document = json.loads(read_bounded(path, _MAX_METADATA_BYTES))
        return {**document, "attributes": dict(document.get("attributes") or {})}
    except InputError:
        raise
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}). {REMEDY}") from None


def root_attrs(root: Location) -> dict[str, Any]:
    """The attributes of a version 3 store, or nothing."""
    return dict(read_document(root)["attributes"]) if (root / METADATA).is_file() else {}


def require_finished(root: Location) -> None:
    """Also refuses a format that this release does not know."""
    attrs = root_attrs(root)
    STORE.require_readable(attrs, root / METADATA)
    if is_unfinished(root) or attrs.get(COMPLETE) is False:
        raise InputError(f"{root} is incomplete: writing it did not finish. Repeat the command that made it.")


def pipeline_of(root: Location) -> dict[str, Any]:
    """The settings of the command that made the store. Format 2 has them as text, which NetCDF can hold."""
    pipeline = root_attrs(root).get(PIPELINE) or {}
    return dict(json.loads(pipeline) if isinstance(pipeline, str) else pipeline)
