"""Removing a known distortion."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.deferred import defer
from polsar_xr.engine.plan import Placeholder
from polsar_xr.errors import InputError, require_choice, require_number, warn
from polsar_xr.io.results import read_result
from polsar_xr.kernels import calibration as kernels
from polsar_xr.model.format_versions import CALIBRATION
from polsar_xr.stages.calibration.doubts import doubts_about
from polsar_xr.stages.calibration.parameters import (
    columns_of,
    interpolated,
    with_four_channels,
)
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.layers import for_each
from polsar_xr.storage.location import Location
from polsar_xr.theory.distortion import Distortion
from polsar_xr.theory.hermitian import congruence_weights

Parameters = xr.Dataset | Mapping[str, Any] | str | os.PathLike[str]


def calibrate(
    scene: xr.Dataset,
    parameters: Parameters | None = None,
    *,
    u: complex | None = None,
    v: complex | None = None,
    w: complex | None = None,
    z: complex | None = None,
    alpha: complex | None = None,
    k: complex | None = None,
    gain: float | None = None,
    faraday: float | None = None,
    receive_phase: float = 0.0,
    transmit_phase: float = 0.0,
) -> xr.Dataset:
    """A scene with the radar's cross-talk, channel imbalance and gain removed.

    The radar observes O = gain · R F S F T, where R = [[k, w], [u k, 1]] is its receiver, T = [[α k, z α k],
    [v, 1]] its transmitter, and F the Faraday rotation. This applies the exact inverse. Noise is not removed.

    Values that you know can be given in place of `parameters`, or replace those in it. They are linear and
    not in dB. Each is a number, or a DataArray over `range`.

    Parameters
    ----------
    scene : xarray.Dataset
        S2 or C4 in the H/V basis, with hv and vh still apart.
    parameters : xarray.Dataset, dict, str or path, optional
        The result of `estimate_calibration`, the path where that was saved, or a dict of known values. They
        are interpolated linearly along range.
    u, v, w, z : complex, optional
        The cross-talk: `u` from H into V and `w` from V into H on receiving, `v` for V sent with H, and `z`
        for H sent with V. By default they are those of `parameters`, or else 0.
    alpha : complex, optional
        The transmit imbalance over the receive imbalance, each H over V. By default it is that of
        `parameters`, or else 1.
    k : complex, optional
        The receive imbalance, H over V. By default it is that of `parameters`, or else 1.
    gain : float, optional
        The absolute gain in amplitude. By default it is that of `parameters`, or else 1.
    faraday : float, optional
        The one-way Faraday rotation in degrees. By default it is that of `parameters`, or else 0.
    receive_phase, transmit_phase : float, default 0
        The degrees by which V leads H in the data, beyond what `k` and `alpha` say. Use them for a published
        H-V phase.

    Returns
    -------
    xarray.Dataset
        A lazy scene of the same kind, with the attribute `polsar_calibrated`.

    Raises
    ------
    InputError
        If the scene has merged hv and vh or is calibrated already, there is nothing to apply, or the
        distortion cannot be inverted.

    Warns
    -----
    PolsarWarning
        If the scene reaches beyond the ranges of the parameters, or saved parameters were doubtful when they
        were estimated.

    Examples
    --------
    >>> errors = {"u": 0.05j, "alpha": 0.9, "k": 1.1}
    >>> restored = px.calibrate(px.simulate(128, distortion=errors), **errors)
    >>> np.allclose(restored.hv, px.simulate(128).hv, atol=1e-4)
    True
    """
    known = {
        name: value for name, value in locals().items() if name in Distortion._fields and value is not None
    }
    phases = {"receive_phase": receive_phase, "transmit_phase": transmit_phase}
    plan = with_four_channels(scene, "calibrate")
    if scene.attrs.get("polsar_calibrated"):
        raise InputError(
            "This scene is calibrated already. Start from the original scene and give all corrections in one "
            "call; remove_faraday and symmetrise can follow it."
        )
    if parameters is None and not known and not any(phases.values()):
        raise InputError(
            "There is nothing to apply. Give the result of estimate_calibration, or known values."
        )
    table = as_table(parameters, known, receive_phase, transmit_phase)
    if extra := [dim for name in Distortion._fields for dim in table[name].dims if dim != "range"]:
        return for_each(extra[0], calibrate, scene, parameters=table)
    result = with_distortion(plan, table, inverse=True).with_attrs(polsar_calibrated=1)
    source = {key: table.attrs[key] for key in ("method", "k_source", "gain_source") if key in table.attrs}
    given = {name: value if np.isscalar(value) else "given" for name, value in known.items()}
    return result.to_dataset(
        "calibrate", **source, **given, **{name: value for name, value in phases.items() if value}
    )


def as_table(
    parameters: Parameters | None,
    known: Mapping[str, Any],
    receive_phase: float = 0.0,
    transmit_phase: float = 0.0,
) -> xr.Dataset:
    """A Dataset with every parameter of the distortion."""
    if isinstance(parameters, str | os.PathLike):
        parameters = _saved(Location.of(parameters), known)
    if not isinstance(parameters, xr.Dataset):
        parameters, known = xr.Dataset(), {**(parameters or {}), **known}  # type: ignore[dict-item]
    elif not set(Distortion._fields) & set(parameters.data_vars) or "y" in parameters.dims:
        raise InputError("These are not calibration parameters. Give the result of estimate_calibration.")
    CALIBRATION.require_readable(parameters.attrs, "This calibration")
    for name, value in known.items():
        require_choice("parameter", name, Distortion._fields)
        if not isinstance(value, xr.DataArray) and (
            np.ndim(value) or np.asarray(value).dtype.kind not in "iufc"
        ):
            raise InputError(f"{name} must be a number, or a DataArray over 'range', not {value!r}.")
    absent = {name: value for name, value in Distortion._field_defaults.items() if name not in parameters}
    table = parameters.assign({**absent, **known}).assign_attrs(CALIBRATION.mark)
    require_number("receive_phase", receive_phase, -360, 360)
    require_number("transmit_phase", transmit_phase, -360, 360)
    if receive_phase or transmit_phase:
        receive, transmit = np.exp(1j * np.radians([receive_phase, transmit_phase]))
        # Cross-talk is counted after the imbalance, so a phase on the outputs turns it too.
        turns = {"u": receive, "v": 1 / transmit, "w": 1 / receive, "z": transmit, "k": 1 / receive}
        turns["alpha"] = receive / transmit
        table = table.assign({name: table[name] * turn for name, turn in turns.items()})
    if not any(table[name].chunks for name in Distortion._fields):
        _require_invertible(
            Distortion(*(one.values for one in xr.broadcast(*(table[n] for n in Distortion._fields))))
        )
    return table


def with_distortion(scene: ImagePlan, table: xr.Dataset, inverse: bool) -> ImagePlan:
    """The scene with the distortion or its inverse applied, by slant range if both sides have it."""
    frame = (
        scene.frame
        if "x" in scene.frame.dims
        else xr.Dataset(coords={"x": np.arange(scene.node.grid.shape[1])})
    )
    centres, columns = np.zeros(1), columns_of(frame)
    if table.sizes.get("range", 1) > 1:
        if "range" not in table.coords:
            raise InputError(
                "The parameters vary along 'range' but lack that coordinate. Add each bin's column."
            )
        centres = table["range"].values.astype(float)
        if "slant_range" in table.coords and "slant_range" in frame.coords:
            centres, columns = table["slant_range"].values, frame["slant_range"].values
        reach = np.abs(np.diff(centres)).max()
        if columns.min() < centres.min() - reach or columns.max() > centres.max() + reach:
            warn(
                "The scene reaches beyond the ranges that the parameters cover. "
                "The nearest values are used there."
            )
    weights = defer(
        _weights, scene.kind, inverse, centres, columns, *(table[name].data for name in Distortion._fields)
    )
    kernel = kernels.multiply_both_sides if scene.kind == "S2" else kernels.map_by_column
    return scene.apply_kernel(kernel, str(scene.kind), Placeholder.ORIGIN, weights)


def _saved(path: Location, known: Mapping[str, Any]) -> xr.Dataset:
    """Whoever applies saved parameters may not have seen the warnings of their estimate."""
    parameters = read_result(path, None, usual="calibration")
    CALIBRATION.require_readable(parameters.attrs, "This calibration")
    if not set("uvwz") <= set(known):
        for doubt in doubts_about(parameters):
            warn(f"The parameters in {path} are doubtful. {doubt.message}")
    return parameters


def _weights(kind: str, inverse: bool, centres: NDArray, columns: NDArray, *values: NDArray) -> NDArray:
    _require_invertible(Distortion(*values))
    distortion = interpolated(Distortion(*values), centres, columns)
    if kind == "S2":
        left, right = distortion.sides(inverse)
        planes = (
            np.ascontiguousarray(np.concatenate([left, right.swapaxes(1, 2)], 1), complex)
            .reshape(-1, 8)
            .view(float)
        )
    else:
        parts = np.array_split(distortion.matrix(inverse), -(-len(columns) // 1024))
        planes = np.concatenate([congruence_weights(part) for part in parts])
    return np.ascontiguousarray(np.moveaxis(planes, 0, -1), np.float32)


def _require_invertible(distortion: Distortion) -> None:
    with np.errstate(all="ignore"):
        invertible = np.isfinite(distortion.matrix(inverse=True)).all()
    if not invertible or np.imag(distortion.gain).any() or np.imag(distortion.faraday).any():
        raise InputError(
            "This distortion cannot be undone. All values must be finite and linear (not dB), "
            "gain and faraday real, k, alpha and gain not 0, and u w and v z not 1."
        )
