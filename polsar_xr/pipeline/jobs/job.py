"""A command's work before it is done: its fingerprint, its tile size and its needs."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import xarray as xr
from dask.tokenize import tokenize

from polsar_xr.io.dependencies import RELEASE
from polsar_xr.io.stores.resuming import Settle
from polsar_xr.model.sizes import DEFAULT_TILE, WIDE_TILE, Pair
from polsar_xr.pipeline.settings import named_files

_SMALLEST_TILE = 128


@dataclass(frozen=True)
class Job:
    """`build` gives the store's groups, and reads no pixel without a `Settle`. `pipeline` is its settings.

    `code` holds the digests of the user's formulas.
    """

    scene: Callable[[Pair | None], xr.Dataset]
    build: Callable[[xr.Dataset, Settle | None], Mapping[str, xr.Dataset]] = lambda scene, _: {"": scene}
    pipeline: Mapping[str, Any] = field(default_factory=dict)
    code: Mapping[str, str] = field(default_factory=dict)


def tile_sizes(scene: xr.Dataset) -> Iterator[Pair]:
    """From the default, with which the scene was opened, down. Larger tiles would be no faster."""
    widest = max((max(one.chunksizes.get("x", [0])) for one in scene.data_vars.values()), default=0)
    rows, columns = WIDE_TILE if widest > DEFAULT_TILE else (DEFAULT_TILE, DEFAULT_TILE)
    columns *= 2 if widest > columns else 1
    while rows >= _SMALLEST_TILE:
        yield rows, columns
        rows, columns = (rows // 2, columns) if rows == columns else (rows, columns // 2)


def fingerprint(job: Job, scene: xr.Dataset) -> dict[str, str]:
    """What a result depends on. Give it the default tiles, since they are part of the arrays' names."""
    settings = {key: value for key, value in job.pipeline.items() if key != "description"}
    files = [path.stamps() if path.is_dir() else path.stamp() for path in named_files(settings)]
    variables = {
        str(name): one.data.name if one.chunks else tokenize(one.values)
        for name, one in scene.variables.items()
    }
    parts = {"input": variables, "recipe": [settings, files], "code": job.code}
    digests = {
        key: hashlib.sha256(json.dumps(part, sort_keys=True).encode()).hexdigest()
        for key, part in parts.items()
    }
    return {**digests, "version": RELEASE}
