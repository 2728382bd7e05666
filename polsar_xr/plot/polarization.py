"""Signatures, the polarization ellipse and the Poincaré sphere."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr import theory
from polsar_xr.errors import require_choice
from polsar_xr.plot import canvas
from polsar_xr.stages.synthesis import State, angles_of
from polsar_xr.theory.states import STATES

_CHANNELS = {"co_pol": "co-pol", "cross_pol": "cross-pol", "matched": "matched"}
_THREE_D: dict[str, Any] = {"subplot_kw": {"projection": "3d"}}


@canvas.picture
def signature(
    result: xr.Dataset,
    channel: Literal["co_pol", "cross_pol", "matched"] = "co_pol",
    style: Literal["surface", "map"] = "surface",
    *,
    ax: Any = None,
) -> Any:
    """A polarization signature over tilt and ellipticity.

    The power is divided by its peak, which the title gives in dB.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `polsar_xr.signature` for one region.
    channel : {"co_pol", "cross_pol", "matched"}, default "co_pol"
        The power received in the state sent, in the orthogonal one, or in both.
    style : {"surface", "map"}, default "surface"
        A surface in three dimensions, or a flat map with a colour bar.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, made with `projection="3d"` for a surface. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the result is no signature, or the channel or the style is unknown.
    """
    require_choice("channel", channel, _CHANNELS)
    require_choice("style", style, ("surface", "map"))
    canvas.require(result, [channel, "tilt", "ellipticity"], "signature")
    power = result[channel].values
    ax = ax or (canvas.new_axes(5.6, 4.8, **_THREE_D) if style == "surface" else canvas.new_axes(6.4, 3.6))
    draw_signature(ax, result["tilt"].values, result["ellipticity"].values, power, style)
    ax.set_title(
        f"{_CHANNELS[channel]}, peak {canvas.decibels(power.max()):.1f} dB",
        y=0.95 if style == "surface" else None,
    )
    return ax


def draw_signature(ax: Any, tilt: NDArray, ellipticity: NDArray, power: NDArray, style: str) -> None:
    x, y = np.meshgrid(tilt, ellipticity)
    relative, colours = power / (power.max() or 1), {"cmap": "viridis", "vmin": 0, "vmax": 1}
    if style == "surface":
        ax.plot_surface(x, y, relative, rcount=37, ccount=37, linewidth=0.15, edgecolor="0.2", **colours)
        ax.set(zlim=(0, 1), zticks=(0, 0.5, 1))
        ax.set_box_aspect((1.3, 1, 0.8), zoom=0.88)
        ax.view_init(28, -58)
    else:
        ax.figure.colorbar(
            ax.pcolormesh(x, y, relative, shading="gouraud", **colours), ax=ax, label="power over peak"
        )
    ax.set(xlabel="tilt (°)", ylabel="ellipticity (°)", xticks=range(-90, 91, 45), yticks=(-45, 0, 45))


@canvas.picture
def ellipse(state: State, *, ax: Any = None) -> Any:
    """The ellipse that the electric field of a polarization state traces, with arrows for its sense.

    Parameters
    ----------
    state : str or (float, float)
        "h", "v", "+45", "-45", "right" or "left", or (tilt, ellipticity) in degrees. The ellipticity lies
        within ±45 and is positive for left-handed states.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If the state is unknown or out of range.
    """
    tilt, ellipticity = angles_of(state)
    h, v = (theory.jones(tilt, ellipticity)[:, None] * np.exp(1j * np.linspace(0, 2 * np.pi, 241))).real
    ax = ax or canvas.new_axes(4.8, 4.8)
    ax.plot([-1.1, 1.1, np.nan, 0, 0], [0, 0, np.nan, -1.1, 1.1], color="0.6", linewidth=0.7)
    ax.plot([-h[0], h[0]], [-v[0], v[0]], "--", color="0.3", linewidth=0.8)
    (line,) = ax.plot(h, v, linewidth=2)
    for n in (50, 170):
        arrow = {"arrowstyle": "-|>", "color": line.get_color(), "mutation_scale": 20}
        ax.annotate("", (h[n + 2], v[n + 2]), (h[n], v[n]), arrowprops=arrow)
    sense = "linear" if not ellipticity else "left-handed" if ellipticity > 0 else "right-handed"
    ax.set(
        aspect="equal", xlabel="H", ylabel="V", title=f"tilt {tilt:g}°, ellipticity {ellipticity:g}°: {sense}"
    )
    ax.margins(0)
    return ax


@canvas.picture
def poincare(states: Sequence[State] = (), *, ax: Any = None) -> Any:
    """Polarization states as points on the Poincaré sphere.

    A state's longitude is twice its tilt, and its latitude twice its ellipticity. Linear states lie on the
    equator, and left circular at the top. The six named states are drawn as landmarks.

    Parameters
    ----------
    states : list, optional
        The states to mark, by default none. Each is "h", "v", "+45", "-45", "right" or "left", or (tilt,
        ellipticity) in degrees. The ellipticity lies within ±45 and is positive for left-handed states.
    ax : matplotlib.axes.Axes, optional
        The axes to draw on, made with `projection="3d"`. By default a new figure is made.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Raises
    ------
    InputError
        If a state is unknown or out of range.
    """
    ax = ax or canvas.new_axes(5.4, 5.4, **_THREE_D)
    tilt, ellipticity = np.meshgrid(np.linspace(-90, 90, 73), np.linspace(-45, 45, 37))
    ax.plot_wireframe(*_on_sphere(tilt, ellipticity), rstride=6, cstride=6, color="0.8", linewidth=0.5)
    ax.plot(*_on_sphere(tilt[0], 0), color="0.4", linewidth=0.9)
    for name, angles in STATES.items():
        ax.plot(*np.outer(_on_sphere(*angles), (0, 1)), color="0.4", linewidth=0.7)
        ax.text(
            *1.2 * _on_sphere(*angles), name.upper() if len(name) == 1 else name, ha="center", va="center"
        )
    for state in map(angles_of, states):
        label = "tilt {:g}°, ellipticity {:g}°".format(*state)
        ax.plot(*np.outer(_on_sphere(*state), (0, 1)), marker="o", markevery=[1], linewidth=1.2, label=label)
    if len(states):
        columns = 1 if len(states) < 4 else 2
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=columns, frameon=False, fontsize=9)
    ax.set(xlim=(-1, 1), ylim=(-1, 1), zlim=(-1, 1), title="Poincaré sphere")
    ax.set_box_aspect((1, 1, 1), zoom=1.25)
    ax.view_init(18, 35)
    ax.set_axis_off()
    return ax


def _on_sphere(tilt: Any, ellipticity: Any) -> NDArray:
    return np.moveaxis(theory.stokes(theory.jones(tilt, ellipticity))[..., 1:], -1, 0)
