"""Masks and label maps in NetCDF files. GDAL would turn those without a map grid upside down."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError, unknown
from polsar_xr.io.intake.layers import lazy_layer
from polsar_xr.io.reader import checked_shape
from polsar_xr.storage.location import Location

SUFFIXES = (".nc", ".nc4")


@dataclass(frozen=True)
class NetcdfBand:
    path: Location
    group: str
    name: str

    def read(self, window: Window, out: NDArray) -> None:
        with _opened(self.path) as groups:
            out[...] = _without_leading_axes(groups[self.group][self.name])[window.slices].values


def open_image(path: Location, name: str | None) -> xr.DataArray:
    """The variable of that name, or else the file's only image, or its `label`. Its packing is not undone."""
    with _opened(path) as groups:
        images = [
            (group, str(key))
            for group, dataset in groups.items()
            for key, one in dataset.data_vars.items()
            if _without_leading_axes(one).ndim == 2
        ]
        names = [key for _, key in images]
        if name and name not in names:
            raise InputError(f"{path}: {unknown('image', name, names)}")
        meant = [image for image in images if image[1] == (name or "label")] or images
        if len(meant) != 1:
            raise InputError(
                f"{path} holds {len(meant)} images ({', '.join(names) or 'none has two dimensions'}). "
                f"Name one, as in {path.name}#label, or open it with xarray and give the array."
            )
        group, name = meant[0]
        mappings = [key for key, one in groups[group].data_vars.items() if not one.ndim]
        image = _without_leading_axes(groups[group].set_coords(mappings)[name])
        coords = {key: one.variable.compute() for key, one in image.coords.items() if one.ndim < 2}
    shape = checked_shape(image.shape[0], image.shape[1], path)
    identity = path.url, path.stamp(), group, name
    values = lazy_layer(NetcdfBand(path, group, name), shape, image.dtype.newbyteorder("="), identity).data
    return xr.DataArray(values, coords, image.dims, attrs=image.attrs)


@contextmanager
def _opened(path: Location) -> Iterator[dict[str, xr.Dataset]]:
    with path.open() as file:
        is_classic = file.read(3) == b"CDF"
        file.seek(0)
        try:
            groups = (
                {"/": xr.open_dataset(file, engine="scipy", mask_and_scale=False)}
                if is_classic
                else xr.open_groups(file, engine="h5netcdf", mask_and_scale=False)
            )
        except (OSError, ValueError, TypeError, IndexError) as error:
            raise InputError(f"Cannot read {path} as NetCDF: {error}. Copy it again.") from None
        try:
            yield groups
        finally:
            for dataset in groups.values():
                dataset.close()


def _without_leading_axes(image: xr.DataArray) -> xr.DataArray:
    return image.squeeze([dim for dim in image.dims[:-2] if image.sizes[dim] == 1], drop=True)
