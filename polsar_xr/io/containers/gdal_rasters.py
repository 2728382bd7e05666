"""Images that GDAL reads."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError
from polsar_xr.io.containers.tiff_chunks import table_of
from polsar_xr.storage.location import Location

# Radar images have no transform, and a filter set while a tile is read would not be safe across threads.
warnings.filterwarnings("ignore", message="Dataset has no geotransform")


# rasterio's bridge to remote files crashes when two threads use it.
_REMOTE = threading.RLock()


@contextmanager
def opened(path: Location) -> Iterator[Any]:
    import rasterio

    from polsar_xr.io.containers.gdal_buckets import RemoteFiles

    path.require()
    is_lone = not path.is_local and _is_lone_tiff(path)
    name = path.url if path.is_local else _name_on_disk(path) if is_lone else None
    remote = None if name else RemoteFiles(path.parent)
    try:
        with (
            _REMOTE if remote else nullcontext(),
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR") if is_lone else nullcontext(),
            rasterio.open(name or RemoteFiles.name_of(path), opener=remote) as raster,
        ):
            yield raster
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"Cannot read {path}: {error.__cause__ or error}. If it is damaged, copy it again."
        ) from None
    finally:
        if remote and remote.failures:  # GDAL may have gone on without the bytes.
            raise remote.failures[0] from None


def _is_lone_tiff(path: Location) -> bool:
    """GDAL would ask for dozens of sidecars, some by names cut within a letter, which rasterio fails on."""
    if path.suffix not in (".tif", ".tiff"):
        return False
    stem = path.url[: -len(path.suffix)]
    sidecars = [f"{path.url}.aux.xml", f"{stem}.tfw"]
    if path.is_member:  # Asking costs nothing here.
        sidecars += [f"{path.url}.msk", f"{path.url}w", f"{stem}.wld", f"{stem}.TFW"]
    return not any(Location(url).is_file() for url in sidecars)


def _name_on_disk(path: Location) -> str | None:
    """GDAL's own name for a member or a download, with which threads need not take turns."""
    if not (place := path.on_disk()):
        return None
    return f"/vsisubfile/{place[1]}_{path.size()},{place[0]}" if place[1] else place[0]


@dataclass(frozen=True)
class RasterBand:
    """`index` counts from 1."""

    path: Location
    index: int = 1

    def read(self, window: Window, out: NDArray) -> None:
        table = table_of(self.path)
        is_ours = table and self.index <= table.bands and (out.dtype.kind == "c" or not table.dtype.names)
        if table and is_ours and table.holds(window):
            return table.read(self.index - 1, window, out)
        with opened(self.path) as raster:
            out[...] = raster.read(self.index, window=(window[:2], window[2:]))

    def least_columns(self) -> int:
        return table.block[1] if (table := table_of(self.path)) else 1
