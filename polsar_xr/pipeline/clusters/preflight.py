"""Finding out before the work starts that a cluster's workers cannot do it."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any
from uuid import uuid4

import xarray as xr

from polsar_xr.engine.dask_arrays import band_of
from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band
from polsar_xr.engine.scheduling import active_client
from polsar_xr.errors import InputError
from polsar_xr.model.version import __version__
from polsar_xr.storage.location import Location
from polsar_xr.storage.swapping import WORK


def check_workers(scene: xr.Dataset, output: Location | None) -> None:
    """`output` is the store that they will write, if any."""
    if not (client := active_client()):
        return
    install = f"Install polsar-xr {__version__} there."
    for worker, found in _on_workers(
        client, "does not have polsar-xr", install, resolve_name, "polsar_xr:__version__"
    ).items():
        if found != __version__:
            raise InputError(f"Worker {worker} has polsar-xr {found}, but this is {__version__}. {install}")
    shared = (
        "Use a disk that all machines share under the same path, or object storage with credentials on each."
    )
    bands = [(band, one.shape, one.dtype) for one in scene.variables.values() if (band := band_of(one))]
    source = Location(str(scene.attrs.get("polsar_source", "")))
    if source.is_member:  # Reading a pixel could unpack for minutes, with the worker deaf meanwhile.
        _on_workers(client, "cannot read the input", shared, Location.read, source.outermost, 1)
    else:
        _on_workers(client, "cannot read the input", shared, _read_last_pixels, bands)
    if output is None:
        return
    for worker, probe in _on_workers(client, f"cannot write {output}", shared, _write_probe, output).items():
        if not probe.exists():
            raise InputError(f"Worker {worker} sees another disk at {output}. {shared}")
        probe.remove_files([""])


def _on_workers(
    client: Any, fault: str, remedy: str, function: Callable[..., Any], *arguments: Any
) -> dict[str, Any]:
    results = client.run(function, *arguments, on_error="return")
    for worker, result in results.items():
        if isinstance(result, Exception):
            raise InputError(f"Worker {worker} {fault}: {str(result).rstrip('.')}. {remedy}")
    return dict(results)


def _read_last_pixels(bands: list[tuple[Band, tuple[int, ...], Any]]) -> None:
    import numpy as np

    for band, (rows, columns), dtype in bands:
        band.read(Window(rows - 1, rows, columns - 1, columns), np.empty((1, 1), dtype))


def _write_probe(output: Location) -> Location:
    if not (output / WORK / "run").is_file():
        raise FileNotFoundError("it is not there")
    probe = output / f"{WORK}/probe-{uuid4().hex}"
    probe.write(b"")
    return probe
