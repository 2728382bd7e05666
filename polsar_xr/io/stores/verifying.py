"""Checking every byte of a store."""

from typing import NamedTuple

import numpy as np

from polsar_xr.engine.shards import ShardLayout
from polsar_xr.engine.verifying import Shard, damaged_shards
from polsar_xr.errors import InputError
from polsar_xr.io.stores import store
from polsar_xr.io.stores.contents import chunk_keys, contents_of
from polsar_xr.storage.location import Location, reaching
from polsar_xr.storage.swapping import current


class Verdict(NamedTuple):
    """`faults` has a message for each bad file, by its key."""

    version: int
    files: int
    nbytes: int
    faults: dict[str, str]


def verified(path: Location) -> Verdict:
    with reaching(path):
        path = current(path)
        path.require()
        contents = contents_of(path) if path.is_dir() else None
        if path.is_dir() and not (contents and contents.faults):
            store.require_finished(path)
        if contents is None:
            raise InputError(
                f"{path} is not a Zarr store that polsar-xr wrote, so it has no list of files and checksums. "
                "Give the store's own folder, or make one with polsar convert."
            )
        small, stamps = contents.small_chunks(), contents.shard_stamps()
    shards = [
        Shard(key, layout, np.dtype(document["data_type"]).itemsize)
        for array, document in contents.documents.items()
        if document["node_type"] == "array" and (layout := ShardLayout.of(document))
        for key in chunk_keys(array, document)
        if key in stamps
    ]
    nbytes = sum(stamps[shard.key][0] for shard in shards) + sum(map(len, small.values()))
    files = len(contents.documents) + len(contents.spare) + len(small) + len(shards)
    return Verdict(contents.version, files, nbytes, contents.faults | damaged_shards(path, shards))
