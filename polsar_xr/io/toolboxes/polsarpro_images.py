"""The file of one element of a PolSARpro folder."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from polsar_xr.errors import InputError
from polsar_xr.io.bands.decoding import ComplexBand
from polsar_xr.io.containers.images import (
    Image,
    envi_image,
    gdal_image,
    header_of,
)
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.io.toolboxes.rasters.layers import i_and_q
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location


def element_image(
    path: Location, files: Mapping[str, Location], config: Pair | None, is_complex: bool
) -> Image:
    if path.suffix != ".bin":
        image = gdal_image(path)
    elif header := header_of(path, files):
        image = envi_image(path, header)
    elif config:
        band = RawBand(path, np.dtype("<c8" if is_complex else "<f4"), config).checked("config.txt")
        image = Image([path], config, is_complex, [band])
    else:
        raise InputError(f"The size of {path} is unknown. Add config.txt, or an ENVI header {path.name}.hdr.")
    if is_complex and len(image.bands) == 2 and not image.is_complex:
        parts = dict(zip(i_and_q(image), image.bands, strict=True))
        image = replace(image, is_complex=True, bands=[ComplexBand(parts["real"], parts["imag"])])
    if len(image.bands) != 1:
        raise InputError(f"{path} has {len(image.bands)} bands, but must have 1, with one file per element.")
    if image.is_complex != is_complex:
        wanted = "complex (ENVI data type 6)" if is_complex else "real (ENVI data type 4)"
        raise InputError(f"{path} must be {wanted}, but its header says otherwise. Export it again.")
    if config and image.shape != config:
        raise InputError(
            f"Sizes disagree in {path.parent}: the header of {path.name} says {image.shape}, but config.txt "
            f"says {config}. Correct the one that is wrong."
        )
    return image


def mask_image(path: Location, files: Mapping[str, Location], shape: Pair) -> Image:
    try:
        return element_image(path, files, shape, is_complex=False)
    except InputError as error:
        raise InputError(f"{error} Or open the scene without its mask, with the option mask=False.") from None
