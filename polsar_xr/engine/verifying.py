"""Reading every byte of shards against their checksums, on whichever dask scheduler is active."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from polsar_xr.engine.scheduling import mapped
from polsar_xr.engine.shards import ShardLayout
from polsar_xr.errors import InputError
from polsar_xr.storage.location import Location

_SHARDS_PER_TASK, _MOST_TASKS = 16, 2048


class Shard(NamedTuple):
    key: str
    layout: ShardLayout
    itemsize: int


def damaged_shards(store: Location, shards: Sequence[Shard]) -> dict[str, str]:
    """A message for each shard that is missing, cut or changed, by its key."""
    step = max(_SHARDS_PER_TASK, len(shards) // _MOST_TASKS)
    batches = [shards[start : start + step] for start in range(0, len(shards), step)]
    found = mapped(partial(_damaged, store), batches, "Verifying")
    return {key: message for faults in found for key, message in faults.items()}


def _damaged(store: Location, shards: Sequence[Shard]) -> dict[str, str]:
    faults = {}
    for key, layout, itemsize in shards:
        try:
            layout.verify(store / key, itemsize)
        except InputError as error:
            faults[key] = str(error)
    return faults
