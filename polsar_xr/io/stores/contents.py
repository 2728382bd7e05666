"""What a store of ours must hold, by its own account, and which of that is missing or damaged."""

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from polsar_xr.engine.shards import REMEDY, ShardLayout, ends_in_its_checksum, shard_key
from polsar_xr.engine.writing import path_of
from polsar_xr.errors import InputError
from polsar_xr.io.stores import store
from polsar_xr.io.stores.journal import Journal
from polsar_xr.io.stores.seals import (
    CONSOLIDATED,
    Document,
    Entry,
    matches,
    seal_of,
    spare_of,
    spare_seal,
)
from polsar_xr.io.stores.store import METADATA
from polsar_xr.model.format_versions import STORE
from polsar_xr.storage.disk import Stamp
from polsar_xr.storage.location import Location

# Format 1 has no seals. Its root is known from a copy's by the way that it was laid out.
_FORMAT_1_START = b'{\n "attributes"'
_GROUP_KEYS = {"attributes", "zarr_format", "node_type", CONSOLIDATED}
# What follows the path of an array or a group in the keys of its files.
_OWN_FILE = re.compile(r"(/c(/\d+)*)?(^|/)\.\w+\.partial$|(^|/)(zarr|seal)\.json$|/c(/\d+)*$")


@dataclass
class Contents:
    """`documents` has each array and group by its path, and `faults` a message for each bad file, by key.

    `edited` are those whose metadata a user has since replaced through xarray. They are no longer ours.
    """

    root: Location
    version: int = STORE.current
    run: Mapping[str, Any] = field(default_factory=dict)
    listed: dict[str, Entry | None] = field(default_factory=dict)
    spare: Mapping[str, bytes] = field(default_factory=dict)
    documents: dict[str, Document] = field(default_factory=dict)
    edited: set[str] = field(default_factory=set)
    faults: dict[str, str] = field(default_factory=dict)

    def note_fault(self, key: str, what: str) -> None:
        self.faults[key] = f"{self.root / key} {what}. {REMEDY}"

    def require_sound(self) -> None:
        if self.faults:
            more = f" {len(self.faults) - 1} more files are bad too." if len(self.faults) > 1 else ""
            raise InputError(next(iter(self.faults.values())) + more)

    def chunk_keys(self, images: bool) -> list[str]:
        """The files of the images, or else those of the other arrays."""
        return [
            key
            for path, document in self.documents.items()
            if document["node_type"] == "array" and images == bool(ShardLayout.of(document))
            for key in chunk_keys(path, document)
        ]

    def shard_stamps(self) -> dict[str, Stamp]:
        """Zarr reads an absent shard as fill values, so a store copied in part would pass for whole."""
        keys = self.chunk_keys(images=True)
        stamps = self.root.stamps(keys)
        for key in (key for key in keys if key not in stamps):
            self.note_fault(key, "is missing")
        return stamps

    def small_chunks(self) -> dict[str, bytes]:
        """The chunks of the arrays that are not images, checked."""
        keys = self.chunk_keys(images=False)
        found = dict(zip(keys, self.root.each(self.read, keys), strict=True))
        for key, content in found.items():
            if content is None and not self._may_lack_chunks(_OWN_FILE.sub("", key)):
                self.note_fault(key, "is missing")
            elif content is not None and self.version > 1 and not ends_in_its_checksum(content or b"?"):
                self.note_fault(key, "is cut short or damaged")
        return {key: content for key, content in found.items() if content is not None}

    def sound_keys(self) -> set[str]:
        """The files, other than shards, that are known to be good."""
        keys = {*self.small_chunks(), *self.spare, *(path_of(path, METADATA) for path in self.documents)}
        return keys - self.faults.keys()

    def read(self, key: str) -> bytes | None:
        try:
            return (self.root / key).read()
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return None

    def _may_lack_chunks(self, array: str) -> bool:
        """Format 1 left out a chunk of fill values. An axis of several values cannot be one."""
        document = self.documents[array]
        is_axis = document.get("dimension_names") == [array.rpartition("/")[2]] and document["shape"][0] > 1
        return array in self.edited or (self.version == 1 and not is_axis)


def chunk_keys(path: str, document: Document) -> Iterator[str]:
    chunk = document["chunk_grid"]["configuration"]["chunk_shape"]
    counts = np.ceil(np.divide(document["shape"], np.maximum(chunk, 1))).astype(int)
    return (shard_key(path, index) for index in product(*map(range, counts)))


def contents_of(root: Location) -> Contents | None:
    """None unless we wrote the store. Its metadata is checked, and no chunk is read."""
    contents = Contents(root)
    try:
        document = store.read_document(root)
    except InputError as error:
        contents.faults[METADATA] = str(error)
        return _read_sealed(contents, seal) if (seal := spare_seal(root)) else None
    seal = seal_of(document)
    if seal and matches(document, seal):
        contents.documents[""] = document
        _read_sealed(contents, seal)
        if not contents.faults and not _agrees(document.get(CONSOLIDATED), contents):
            contents.note_fault(METADATA, "is damaged or was edited")
        return contents
    if not seal and document.keys() <= _GROUP_KEYS:  # With another key, "attributes" may be what was hit.
        return _of_format_1(contents, document)
    contents.note_fault(METADATA, "is damaged or was edited")
    if spare := spare_seal(root):
        return _read_sealed(contents, spare)
    return contents if seal else None


def _read_sealed(contents: Contents, seal: Mapping[str, Any]) -> Contents:
    contents.run = seal["run"]
    _read_listed(contents, seal["contents"])
    if store.VERSION in seal["covers"]:  # A group that was copied out of its store has no spare.
        contents.spare = spare_of(seal)
    for key, content in contents.spare.items():
        if (found := contents.read(key)) != content:
            contents.note_fault(key, "is missing" if found is None else "is cut short or damaged")
    return contents


def _read_listed(contents: Contents, listed: Mapping[str, Entry | None]) -> None:
    def read(path: str) -> Document | InputError:
        try:
            return store.read_document(contents.root / path)
        except InputError as error:
            return error

    contents.listed, paths = dict(listed), sorted(listed)
    for path, document in zip(paths, contents.root.each(read, paths), strict=True):
        if isinstance(document, InputError):
            contents.faults[path_of(path, METADATA)] = str(document)
        elif (entry := listed[path]) is None or matches(document, entry):
            contents.documents[path] = document
        elif _is_users_edit(document, path.rpartition("/")[0] in contents.edited):
            contents.documents[path] = document
            contents.edited.add(path)
        else:
            contents.note_fault(path_of(path, METADATA), "is damaged or was edited")


def _is_users_edit(document: Document, in_edited_group: bool) -> bool:
    """To add a variable to a group, xarray writes the group's attributes anew, and its coordinates'."""
    if document.get("node_type") == "group":
        return not seal_of(document) and document.keys() <= _GROUP_KEYS
    return in_edited_group and document.get("node_type") == "array"


def _agrees(consolidated: Any, contents: Contents) -> bool:
    """Whether the root's copy of the metadata, which plain xarray reads, is that of the arrays."""
    if consolidated is None:
        return True
    with suppress(KeyError, TypeError, AttributeError):
        copies = consolidated["metadata"]
        return _is_inline(consolidated) and all(
            matches(copies[path], entry) and _is_inline(copies[path].get(CONSOLIDATED) or consolidated)
            for path, entry in contents.listed.items()
            if entry and path not in contents.edited
        )
    return False


def _is_inline(consolidated: Any) -> bool:
    return bool(
        consolidated == {"kind": "inline", "must_understand": False, "metadata": consolidated["metadata"]}
    )


def _of_format_1(contents: Contents, document: Document) -> Contents | None:
    attrs = document["attributes"]
    start = (contents.root / METADATA).read(len(_FORMAT_1_START)) if attrs.get(store.VERSION) == 1 else b""
    if not start or not (start == _FORMAT_1_START or attrs.get(store.COMPLETE) is False):
        return None
    contents.version, contents.run, contents.documents[""] = 1, attrs.get("polsar_run", {}), document
    _read_listed(contents, dict.fromkeys((document.get(CONSOLIDATED) or {}).get("metadata", ())))
    return contents


def own_files(root: Location) -> set[str]:
    """The files at `root` that we wrote, whether the store is whole, damaged or unfinished."""
    if contents := contents_of(root):
        paths = {"", *contents.listed} - contents.edited
        expected = [path_of(path, METADATA) for path in paths]
        expected += [*contents.spare, *contents.chunk_keys(images=True), *contents.chunk_keys(images=False)]
    else:
        paths, expected = set(), []
    if store.is_unfinished(root):
        expected += Journal(root).files()
        paths |= {_OWN_FILE.sub("", key) for key in expected}
    found = root.stamps(expected) if paths else ()
    return {key for key in found if (owner := _OWN_FILE.sub("", key)) != key and owner in paths}
