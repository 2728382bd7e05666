"""`xarray.open_dataset(path, engine="polsar")`."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing


class PolsarBackend(BackendEntrypoint):
    description = "Quad-pol SAR products, as polsar_xr.open_scene opens them"
    open_dataset_parameters = ("filename_or_obj", "drop_variables")

    def open_dataset(
        self, filename_or_obj: Any, *, drop_variables: str | Iterable[str] | None = None, **options: Any
    ) -> xr.Dataset:
        # xarray imports every backend to open any file, so this module must load quickly.
        from polsar_xr.io.opening import open_scene

        scene = open_scene(filename_or_obj, **options).drop_vars(drop_variables or (), errors="ignore")
        for variable in scene.variables.values():
            if variable.chunks is not None:
                variable.encoding["preferred_chunks"] = {dim: n[0] for dim, n in variable.chunksizes.items()}
                variable.data = indexing.LazilyIndexedArray(_Windows(variable))
        return scene


class _Windows(BackendArray):
    """xarray does its own chunking, so it is given an array that reads any window on request."""

    def __init__(self, variable: xr.Variable) -> None:
        from polsar_xr.engine.dask_arrays import band_of

        self.shape, self.dtype = variable.shape, variable.dtype
        self._band = band_of(variable)
        self._array = variable.data if self._band is None else None

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Any:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple[int | slice, ...]) -> Any:
        from polsar_xr.engine.grid import Window

        if self._band is None:
            return self._array[key].compute(scheduler="synchronous")  # type: ignore[index]
        slices = [k if isinstance(k, slice) else slice(k, k + 1) for k in key]
        (top, bottom, down), (left, right, across) = (
            s.indices(n) for s, n in zip(slices, self.shape, strict=True)
        )
        window = Window(top, max(top, bottom), left, max(left, right))
        image = np.empty(window.shape, self.dtype)
        if image.size:
            self._band.read(window, image)
        return image[::down, ::across][tuple(slice(None) if isinstance(k, slice) else 0 for k in key)]
