"""A product and a reader. Install this folder with pip, or give this file to `--plugin`."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import polsar_xr as px


@px.formula(outputs={"ratio": "cross-pol share of the span"}, takes="T3")
def cross_share(t: NDArray, *, scale: float = 1.0) -> dict[str, NDArray]:
    """The share of the power that is cross-polarized."""
    return {"ratio": scale * t[..., 2, 2].real / np.trace(t, axis1=-2, axis2=-1).real}


@px.reader(recognises=lambda path: path.endswith(".channels.npy"))
def numpy_channels(path: str, *, wavelength: float = 0.24) -> xr.Dataset:
    """A NumPy file of shape (4, rows, columns) that holds hh, hv, vh and vv."""
    hh, hv, vh, vv = np.load(path, mmap_mode="r")
    return px.from_arrays(hh=hh, hv=hv, vh=vh, vv=vv).assign_attrs(wavelength=wavelength)
