"""Calibration parameters against range, and reflectors before and after."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from polsar_xr import theory
from polsar_xr.errors import InputError, require_number
from polsar_xr.model.classes import class_names
from polsar_xr.plot import canvas
from polsar_xr.plot.polarization import draw_signature


@canvas.picture
def calibration(parameters: xr.Dataset, *, axes: Any = None) -> Any:
    """Each calibration parameter against range.

    The rows show the cross-talk and the imbalance, each in dB and degrees, and then the powers and the pixels
    behind the estimate. The cross-talk left in held-out clutter is drawn as "after", with the floor that the
    looks set. Flagged bins, which were filled, are shaded.

    Parameters
    ----------
    parameters : xarray.Dataset
        One scene's result of `estimate_calibration`.
    axes : array of matplotlib.axes.Axes, optional
        3 × 2 axes to draw on. By default a new figure is made.

    Returns
    -------
    numpy.ndarray
        The 3 × 2 axes.

    Raises
    ------
    InputError
        If these are not calibration parameters, or are those of a stack.
    """
    canvas.require(parameters, [*"uvwz", "alpha", "k", "flag", "range"], "estimate_calibration")
    if parameters["flag"].ndim > 1:
        raise InputError("These parameters are those of a stack. Select one scene's.")
    found = parameters.compute()
    axes = canvas.new_axes(6.8, 7.0, 3, 2, sharex=True) if axes is None else axes
    centres, style = (
        found["range"].values,
        {"marker": "o", "markersize": 3 if found["range"].size < 60 else 0},
    )
    for (level, phase), title, names in zip(
        axes, ("cross-talk", "imbalance"), ("uvwz", ("alpha", "k")), strict=False
    ):
        for name in names:
            level.plot(centres, 2 * canvas.decibels(abs(found[name].values) + 1e-10), label=name, **style)
            phase.plot(centres, np.degrees(np.unwrap(np.angle(found[name].values))), **style)
        level.set_ylabel(f"{title} (dB)")
        phase.set_ylabel(f"{title} phase (°)")
    if "residual_floor" in found:  # Without it, the residual is that of the fitted pixels, and no evidence.
        for name, label, line in (("residual_cross_talk", "after", "k-"), ("residual_floor", "floor", "k:")):
            if found[name].notnull().any():
                level = 2 * canvas.decibels(found[name].values + 1e-10)
                marks = style | {"marker": "o" if label == "after" else "_"}
                axes[0][0].plot(centres, level, line, label=label, linewidth=1, **marks)
    for name in ("cross_pol_power", "noise"):
        power = found[name].where(found[name] > 0).values
        axes[2][0].plot(centres, canvas.decibels(power), label=name.replace("_pol_power", "-pol"), **style)
    for name, label in (("looks", "used"), ("excluded", "excluded")):
        axes[2][1].plot(centres, found[name] / 1000, label=label, **style)
    axes[2][0].set(ylabel="power (dB)", xlabel="range (x)")
    axes[2][1].set(ylabel="thousand pixels", xlabel="range (x)")
    half, causes = (
        (abs(np.diff(centres)).min() if len(centres) > 1 else 1) / 2,
        class_names(found["flag"].attrs),
    )
    for ax in np.ravel(axes):
        for centre in centres[found["flag"].values != 0]:
            ax.axvspan(centre - half, centre + half, color="0.85", linewidth=0, zorder=0)
        if ax.get_legend_handles_labels()[0]:
            ax.legend(
                loc="lower center",
                bbox_to_anchor=(0.5, 1),
                ncols=6,
                frameon=False,
                fontsize=9,
                columnspacing=0.5,
                handlelength=1.0,
                handletextpad=0.3,
                borderaxespad=0,
            )
        ax.grid(alpha=0.3)
    flagged = ", ".join(causes[flag].replace("_", " ") for flag in np.unique(found["flag"]) if flag)
    ax.figure.suptitle(
        f"{found.attrs.get('method', 'Calibration')}" + f" (shaded: {flagged})" * bool(flagged)
    )
    return axes


@canvas.picture
def reflector(parameters: xr.Dataset, index: int = 0, *, axes: Any = None) -> Any:
    """A reflector's co-pol and cross-pol signatures, before and after calibration.

    A well calibrated trihedral has a level co-pol ridge along the linear states, and no cross-pol there. Each
    signature is divided by its own peak.

    Parameters
    ----------
    parameters : xarray.Dataset
        One scene's result of `estimate_calibration` with reflectors.
    index : int, default 0
        Which reflector to draw, counted from 0.
    axes : array of matplotlib.axes.Axes, optional
        2 × 2 axes to draw on, made with `projection="3d"`. By default a new figure is made.

    Returns
    -------
    numpy.ndarray
        The 2 × 2 axes, with "before" in the upper row and co-pol on the left.

    Raises
    ------
    InputError
        If the parameters have no such reflector.
    """
    canvas.require(
        parameters, ["reflector_before", "reflector_after"], "estimate_calibration with reflectors"
    )
    require_number("index", index, 0, parameters.sizes["reflector"] - 1, whole=True)
    found = parameters.isel(reflector=index).compute()
    axes = canvas.new_axes(7.4, 6.4, 2, 2, subplot_kw={"projection": "3d"}) if axes is None else axes
    tilt, ellipticity = np.linspace(-90, 90, 37), np.linspace(-45, 45, 19)
    for row, when in zip(axes, ("before", "after"), strict=True):
        powers = theory.signature(
            found[f"reflector_{when}"].values.reshape(2, 2).T, tilt, ellipticity[:, None]
        )
        for ax, channel in zip(row, ("co_pol", "cross_pol"), strict=True):
            draw_signature(ax, tilt, ellipticity, powers[channel], "surface")
            ax.set_title(f"{channel.replace('_', '-')} {when}", fontsize=10, y=0.95)
            ax.tick_params(labelsize=8, pad=0)
    ax.figure.suptitle(f"Reflector {found['reflector'].item()}")
    return axes
