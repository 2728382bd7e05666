"""NISAR HDF5 products."""

from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.engine.location import Location
from polsar_xr.errors import InputError
from polsar_xr.georeference import Coords, radar_grid
from polsar_xr.io import hdf5
from polsar_xr.io.formats.nisar_geolocation import control_points
from polsar_xr.io.reader import Product, checked_shape
from polsar_xr.model import QUAD_POL_ONLY, Pair, names_of
from polsar_xr.theory.radar_equation import LIGHT_SPEED

NAME = "NISAR"

_SWATHS = [f"science/{band}/{product}/swaths" for band in ("LSAR", "SSAR") for product in ("RSLC", "SLC")]


def recognises(path: Location) -> bool:
    return path.suffix in (".h5", ".hdf5", ".he5") and path.is_file()


def read(path: Location) -> Product:
    with hdf5.opened(path) as file:
        swaths = next((file[name] for name in _SWATHS if f"{name}/frequencyA" in file), None)
        if swaths is None:
            raise InputError(f"{path} is not a NISAR RSLC: it has no group {_SWATHS[0]}/frequencyA.")
        group = swaths["frequencyA"]
        layers = _layers(group, path)
        shape = checked_shape(*layers["hh"].shape, path)  # type: ignore[call-arg]
        bands = {name: hdf5.band(path, layer) for name, layer in layers.items()}
        return Product("S2", shape, bands, path, [path], _coords(swaths, group, shape), _attrs(group))


def _layers(group: Any, path: Location) -> dict[str, Any]:
    # The product's own list of polarizations can name layers that are absent.
    layers = {name: group[name.upper()] for name in names_of("S2") if name.upper() in group}
    if len(layers) < 4:
        held = (
            ", ".join(name for name in ("HH", "HV", "VH", "VV", "RH", "RV") if name in group) or "no channel"
        )
        raise InputError(f"{path} holds only {held} in {group.name}. {QUAD_POL_ONLY}")
    for layer in layers.values():
        if layer.ndim != 2 or layer.shape != layers["hh"].shape:
            raise InputError(
                f"{path}: sizes disagree. HH is {layers['hh'].shape}, {layer.name} is {layer.shape}."
            )
        if layer.dtype.kind != "c" and layer.dtype.names != ("r", "i"):
            raise InputError(f"{path}: {layer.name} is {layer.dtype}, not complex, so it has no phase.")
    return layers


def _coords(swaths: Any, group: Any, shape: Pair) -> Coords:
    coords: Coords = {}
    if "slantRange" in group and group["slantRange"].shape == shape[1:]:
        coords["slant_range"] = xr.Variable(
            "x", group["slantRange"][:], {"long_name": "slant range", "units": "m"}
        )
    if (times := swaths.get("zeroDopplerTime")) is not None and times.shape == shape[:1]:
        epoch = hdf5.text(times.attrs.get("units", "")).removeprefix("seconds since ")
        attrs = {"long_name": "zero-Doppler time", "units": "s", "epoch": epoch}
        coords["azimuth_time"] = xr.Variable("y", times[:], attrs)
    grid = swaths.parent.get("metadata/geolocationGrid")
    located = grid is not None and len(coords) == 2
    points = (
        control_points(grid, coords["azimuth_time"].values, coords["slant_range"].values) if located else []
    )
    return radar_grid(shape, points) | coords


def _attrs(group: Any) -> dict[str, Any]:
    names = {
        "wavelength": "processedCenterFrequency",
        "range_spacing": "slantRangeSpacing",
        "azimuth_spacing": "sceneCenterAlongTrackSpacing",
    }
    values = {key: float(np.ravel(group[name][()])[0]) for key, name in names.items() if name in group}
    attrs: dict[str, Any] = {key: value for key, value in values.items() if value > 0}
    if "wavelength" in attrs:
        attrs["wavelength"] = LIGHT_SPEED / attrs["wavelength"]
    return attrs | {"polsar_radiometry": "beta0"}
