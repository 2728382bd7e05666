"""Draws the pictures of the explanation pages: all of them, or those named as arguments.

San Francisco is NASA/JPL AIRSAR data, which is read from airsar-sanfrancisco/T3 in the folder that
POLSAR_TEST_DATA names. The other scenes are simulated.
"""

import os
import sys
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import xarray as xr
from matplotlib.figure import Figure

import polsar_xr as px

MOST_BYTES = 90_000


@cache
def san_francisco(window: int = 5) -> xr.Dataset:
    scene = px.open_scene(Path(os.environ["POLSAR_TEST_DATA"], "airsar-sanfrancisco", "T3"))
    return px.coherency(scene, window).compute()


def panels(*titles: str, rows: int = 1, height: float = 3.9) -> Any:
    """Axes for a row of maps, or several rows. `save` puts their titles in place of the usual ones."""
    axes = plt.subplots(rows, len(titles) // rows, figsize=(10, height), layout="constrained")[1]
    for ax, title in zip(axes.flat, titles, strict=True):
        ax.set_label(title)
    return axes.ravel()


def states() -> None:
    figure = plt.figure(figsize=(9, 4.6), layout="constrained")
    px.plot.ellipse((30, 20), ax=figure.add_subplot(121))
    px.plot.poincare([(30, 20), (-10, 25), (55, -20)], ax=figure.add_subplot(122, projection="3d"))


def powers() -> None:
    axes = panels("Pauli colours", "Scattering powers, y4o", "Scattering powers, y4r", height=3.3)
    px.plot.composite(san_francisco(), ax=axes[0]).get_legend().remove()
    for ax, variant in zip(axes[1:], ("y4o", "y4r"), strict=True):
        px.plot.composite(px.yamaguchi(san_francisco(), variant), ax=ax).get_legend().remove()


def eigenvalues() -> None:
    axes, result = panels("Entropy", "Alpha", "", height=3.5), px.h_a_alpha(san_francisco()).compute()
    px.plot.image(result, "entropy", ax=axes[0])
    px.plot.image(result, "alpha", ax=axes[1])
    px.plot.h_alpha_plane(result, ax=axes[2])


def correlation() -> None:
    axes, t = panels("Magnitude of rr_ll", "Phase of rr_ll", "Man-made targets"), san_francisco(9)
    result = px.correlation(t, ["rr_ll"])
    px.plot.image(result, "rr_ll_magnitude", ax=axes[0])
    px.plot.image(result, "rr_ll_phase", ax=axes[1])
    px.plot.man_made(px.detect_man_made(t, min_share=0.25), t, ax=axes[2])


def classes() -> None:
    for ax, wishart in zip(panels("Zones", "Wishart classes", height=5.4), (False, True), strict=True):
        px.plot.image(px.classify(san_francisco(), wishart=wishart), ax=ax)


def decompositions() -> None:
    titles = "van_zyl", "singh", "model_free", "touzi", "neumann", "indices"
    axes, t = panels(*titles, rows=2, height=6.8), san_francisco()
    for ax, method in zip(axes[:3], (px.van_zyl, px.singh, px.model_free), strict=True):
        px.plot.composite(method(t), ax=ax).get_legend().remove()
    px.plot.image(px.touzi(t), "alpha_s", ax=axes[3])
    px.plot.image(px.neumann(t), "orientation_randomness", ax=axes[4])
    px.plot.image(px.indices(t, ["grvi"]), "grvi", ax=axes[5])


def filters() -> None:
    windows = {"boxcar": 7, "refined_lee": 7, "lee_sigma": 7, "non_local": 15}
    titles = [f"{name}, {window}" for name, window in windows.items()]
    axes, scene = panels("no filter", *titles, height=2.4), px.simulate(384)
    filtered = [px.coherency(scene, window, filter=name) for name, window in windows.items()]
    for ax, t in zip(axes, [scene, *filtered], strict=True):
        part = t.isel(y=slice(150, 270), x=slice(110, 230))
        px.plot.composite(part, limits=(-28, -4), ax=ax).get_legend().remove()


def two_channels() -> None:
    axes = panels("Quad-pol, y4r", "Compact-pol, m_chi", "Dual-pol, dprvi", height=4.2)
    scene = px.simulate(384)
    compact, dual = (px.covariance(px.to_mode(scene, mode), 5) for mode in ("rh_rv", "vv_vh"))
    quad = px.yamaguchi(px.coherency(scene, 5), "y4r")
    px.plot.composite(quad, limits=(-25, 1), ax=axes[0]).get_legend().remove()
    # One wave sent in place of two gives half the power.
    px.plot.composite(px.compact_powers(compact, "m_chi"), limits=(-28, -2), ax=axes[1]).get_legend().remove()
    px.plot.image(px.indices(dual, ["dprvi"]), "dprvi", ax=axes[2])


def calibration() -> None:
    scene = px.simulate(512, distortion=True)
    px.plot.reflector(px.estimate_calibration(scene, reflectors=scene.attrs["reflectors"]).compute())


def change() -> None:
    axes = panels("First date", "Last date", "First change", height=4.2)
    stack = px.covariance(px.simulate(256, dates=5, mode="vv_vh"), 5)
    px.plot.composite(stack.isel(time=0), ax=axes[0])
    px.plot.composite(stack.isel(time=-1), ax=axes[1])
    px.plot.change_map(px.detect_change(stack), "first_change", ax=axes[2])


@cache
def hills() -> tuple[xr.Dataset, xr.Dataset, xr.DataArray]:
    """A scene of hills, the same flattened, and its heights."""
    scene, dem = px.simulate(512, hills=True, noise=1e-4), px.simulate_dem(512)
    t = px.coherency(scene, window=3, looks=2)
    return t.compute(), px.flatten(t, dem).compute(), dem


def geometry() -> None:
    axes, (t, flat, _) = panels("The radar image", "Layover and shadow", height=3.8), hills()
    forest = {"y": slice(0, 90), "x": slice(110, 256)}
    px.plot.composite(t.isel(forest), limits=(-25, 0), ax=axes[0]).get_legend().remove()
    px.plot.image(flat.isel(forest), "layover_shadow", ax=axes[1])


def flattening() -> None:
    axes, (t, flat, dem) = panels("On the radar grid", "Flattened", "Geocoded", height=3.5), hills()
    for ax, scene in zip(axes, (t, flat, px.geocode(flat, dem, spacing=5)), strict=True):
        px.plot.composite(scene, ax=ax).get_legend().remove()


def save(figure: Figure, name: str) -> None:
    """Writes line art as a PNG, and the rest as the best JPEG that is small enough."""
    for ax in figure.axes:
        if ax.images and ax.get_label():
            ax.set_title(ax.get_label())
            ax.set_axis_off()
            ax.set_anchor("N")
            if legend := ax.get_legend():
                legend.set_bbox_to_anchor((0.5, 0), ax.transAxes)
    path = Path(__file__).with_name(name.replace("_", "-"))
    if name == "states":
        figure.savefig(path.with_suffix(".png"), dpi=80)
        return
    for quality in range(85, 40, -5):
        options = {"quality": quality, "optimize": True, "subsampling": 0 if name == "filters" else 2}
        figure.savefig(path.with_suffix(".jpg"), dpi=90, bbox_inches="tight", pil_kwargs=options)
        if path.with_suffix(".jpg").stat().st_size <= MOST_BYTES:
            break


PICTURES = (
    *(states, powers, eigenvalues, correlation, classes, decompositions),
    *(filters, two_channels, calibration, change, geometry, flattening),
)

if __name__ == "__main__":
    by_name = {picture.__name__: picture for picture in PICTURES}
    for name in sys.argv[1:] or by_name:
        by_name[name]()
        save(plt.gcf(), name)
        plt.close()
