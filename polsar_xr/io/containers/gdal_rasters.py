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
    remote = None if path.is_local else RemoteFiles(path.parent)
    try:
        with (
            nullcontext() if path.is_local else _REMOTE,
            rasterio.Env(GDAL_DISABLE_READDIR_ON_OPEN="EMPTY_DIR")
            if _is_lone_remote_tiff(path)
            else nullcontext(),
            rasterio.open(path.url, opener=remote) as raster,
        ):
            yield raster
    except rasterio.errors.RasterioError as error:
        raise InputError(
            f"Cannot read {path}: {error.__cause__ or error}. If it is damaged, copy it again."
        ) from None
    finally:
        if remote and remote.failures:  # GDAL may have gone on without the bytes.
            raise remote.failures[0] from None


def _is_lone_remote_tiff(path: Location) -> bool:
    """GDAL would ask for dozens of sidecars, some by names cut within a letter, which rasterio fails on."""
    if path.is_local or path.suffix not in (".tif", ".tiff"):
        return False
    sidecars = (f"{path.url}.aux.xml", f"{path.url[: -len(path.suffix)]}.tfw")
    return not any(Location(url).exists() for url in sidecars)


@dataclass(frozen=True)
class RasterBand:
    """`index` counts from 1."""

    path: Location
    index: int = 1

    def read(self, window: Window, out: NDArray) -> None:
        with opened(self.path) as raster:
            out[...] = raster.read(self.index, window=(window[:2], window[2:]))
