"""The seal in each group's zarr.json: the run that wrote it, and a checksum of all metadata at and below it.

xarray hides a group's attributes that begin with `_nc`. So a copy made with xarray has no seal, and is not
held to the original's list of arrays.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any

from polsar_xr.engine.shards import checksum
from polsar_xr.storage.location import Location

SEAL = "_nc_polsar_seal"
# Zarr's own copy of the metadata below a group, which it rewrites when a user adds to the store.
CONSOLIDATED = "consolidated_metadata"
# A copy of the root's seal, by which a store is known when its root is lost. It lies in the first array's
# folder, where Zarr does not look.
SPARE = "seal.json"

# The content of a zarr.json.
Document = dict[str, Any]
# The "checksum" of a document, and the names of the attributes that it "covers". A user may add others.
Entry = Mapping[str, Any]

_FOLDERS_SEARCHED = 6


def sealed(documents: Mapping[str, Document], run: Mapping[str, Any]) -> dict[str, Document]:
    """A store's documents by the path of their array or group, each group with its seal."""
    done: dict[str, Document] = {}
    entries: dict[str, Entry] = {}
    for path in sorted(documents, key=len, reverse=True):
        document, prefix = documents[path], f"{path}/" if path else ""
        covers, seal = sorted(document["attributes"]), {}
        if document["node_type"] == "group":
            below = {key[len(prefix) :]: entries[key] for key in sorted(entries) if key.startswith(prefix)}
            covers = [*covers, SEAL]
            seal = {"run": dict(run), "covers": covers, "contents": below}
            document = {**document, "attributes": {**document["attributes"], SEAL: seal}}
        seal["checksum"] = _checksum_of(document, covers)
        done[path], entries[path] = document, {"checksum": seal["checksum"], "covers": covers}
    return done


def seal_of(document: Document) -> dict[str, Any] | None:
    """It is also known by its look, since its name may be what is damaged."""
    for name, value in document["attributes"].items():
        if name == SEAL or (isinstance(value, dict) and {"covers", "checksum"} <= value.keys()):
            return value if isinstance(value, dict) and value else {"checksum": None}
    return None


def matches(document: Document, entry: Entry) -> bool:
    with suppress(KeyError, TypeError, AttributeError):
        own = document["attributes"][SEAL] if SEAL in entry["covers"] else entry
        return bool(_checksum_of(document, entry["covers"]) == entry["checksum"] == own["checksum"])
    return False


def spare_of(seal: Mapping[str, Any]) -> dict[str, bytes]:
    """The spare's key and content; nothing if the group has no array."""
    arrays = [path for path, entry in seal["contents"].items() if SEAL not in entry["covers"]]
    return {f"{min(arrays)}/{SPARE}": json.dumps(seal, sort_keys=True).encode()} if arrays else {}


def spare_seal(root: Location) -> dict[str, Any] | None:
    """The seal of a store at `root`, found without its zarr.json."""
    for member in _members(root):
        for folder in (member, *_members(member)):
            with suppress(FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
                seal = dict(json.loads((folder / SPARE).read()))
                if [root / key for key in spare_of(seal)] == [folder / SPARE]:
                    return seal
    return None


def _members(group: Location, most: int = _FOLDERS_SEARCHED) -> Iterator[Location]:
    try:
        children = [child for child in group.children() if not child.name.startswith(".")]
    except PermissionError:
        return
    yield from (child for child in children[:most] if (child / "zarr.json").is_file())


def _checksum_of(document: Document, covers: list[str]) -> str:
    attrs = {name: document["attributes"][name] for name in covers}
    if SEAL in attrs:
        attrs[SEAL] = {key: value for key, value in attrs[SEAL].items() if key != "checksum"}
    covered = {key: value for key, value in document.items() if key != CONSOLIDATED} | {"attributes": attrs}
    return checksum(json.dumps(covered, sort_keys=True).encode()).hex()
