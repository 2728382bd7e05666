"""A folder of ours: GeoTIFFs, or PolSARpro's raw files. Its manifest lists what must be there."""

import json
from contextlib import suppress
from pathlib import PurePosixPath
from typing import Any

import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.io.containers.text import read_bounded
from polsar_xr.io.exports import marks
from polsar_xr.io.exports.reading import geotiff, polsarpro
from polsar_xr.io.exports.reading.datasets import damage_named, restored
from polsar_xr.io.stores.store import MANIFEST, VERSION
from polsar_xr.model.format_versions import EXPORT
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

_MAX_JSON_BYTES = 256 << 20


def read_groups(path: Location, tile: Pair) -> dict[str, xr.Dataset] | None:
    """All groups of the folder, or the one that `path` is a part of."""
    root = _root_of(path)
    if root is None or VERSION not in (manifest := _json_in(root / MANIFEST)):
        return None
    EXPORT.require_readable(manifest, root)
    with damage_named(root / MANIFEST):
        files, attrs = _listed(manifest), dict(manifest["attributes"])
    is_whole = path in (root, root / MANIFEST, root / marks.DESCRIPTIONS)
    part = path.url.removeprefix(root.url).strip("/")
    if not (is_whole or any(part in (file, file.partition("/")[0]) for file in files)):
        return None
    descriptions = _json_in(_present(root / marks.DESCRIPTIONS)) if marks.DESCRIPTIONS in files else {}
    groups = {}
    for group in attrs:
        own = _files_of(group, files, descriptions.get(group))
        if not (is_whole or any(part in (file, file.partition("/")[0]) for file in own)):
            continue
        present = [_present(root / file) for file in own]
        if not present:
            dataset = restored(descriptions[group], {}, [], tile)
        elif present[0].suffix == ".tif":
            (dataset,) = geotiff.read_groups(present[0], tile).values()
        else:
            dataset = polsarpro.read_group(present, descriptions.get(group), attrs[group], tile)
        groups[group] = dataset.assign_attrs(polsar_source=root.url)
    return groups


def holds_geotiffs(path: Location) -> bool:
    """Whether this is a folder of GeoTIFFs of ours."""
    try:
        return (path / MANIFEST).is_file() and any(
            file.endswith(".tif") for file in _json_in(path / MANIFEST)["files"]
        )
    except (InputError, KeyError, TypeError, AttributeError):
        return False


def _root_of(path: Location) -> Location | None:
    if path.name == MANIFEST and path.is_file():
        return path.parent
    if (path / MANIFEST).is_file():
        return path
    for folder in (path.parent, path.parent.parent):
        # The user's rights may end at the path that they gave, and what lies above may be anything.
        with suppress(InputError, OSError):
            if VERSION in _json_in(folder / MANIFEST):
                return folder
    return None


def _json_in(path: Location) -> dict[str, Any]:
    with damage_named(path):
        return dict(json.loads(read_bounded(path, _MAX_JSON_BYTES)))


def _listed(manifest: dict[str, Any]) -> list[str]:
    for file in map(PurePosixPath, manifest["files"]):
        if file.is_absolute() or ".." in file.parts:
            raise ValueError(f"{file} lies outside the folder")
    return list(manifest["files"])


def _present(path: Location) -> Location:
    if not path.is_file():
        raise InputError(f"{path} is missing. Copy the whole folder, or write it again.")
    return path


def _files_of(group: str, files: list[str], description: Any) -> list[str]:
    if description and not any("parts" in entry for entry in description["variables"].values()):
        return []
    if (name := f"{group or 'image'}.tif") in files:
        return [name]
    own = [file for file in files if file.startswith(f"{group}/")]
    return own or [file for file in files if "/" not in file and file != marks.DESCRIPTIONS]
