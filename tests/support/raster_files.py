"""Writing images through GDAL, and matrices as other programs define them."""

import rasterio

from tests.support import plain

UTM = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 500000, 0, -20, 4000000)}


def write_raster(path, image, names=None, **profile):
    bands = image.reshape(-1, *image.shape[-2:])
    layout = dict(zip(("count", "height", "width"), bands.shape, strict=True))
    with rasterio.open(
        path, "w", **{"driver": "GTiff", "dtype": bands.dtype.name} | layout | profile
    ) as raster:
        if names:
            raster.descriptions = names
        raster.write(bands)
    return path


def write_tiffs(folder, images, **profile):
    for stem, image in images.items():
        write_raster(folder / f"{stem}.tif", image, **profile)
    return folder


def stored_matrix(name, s11, s12, s21, s22):
    if name == "T4":
        return plain.outer(s11 + s22, s11 - s22, s12 + s21, 1j * (s12 - s21)) / 2
    return plain.single_look(name, s11, s12, s21, s22)
