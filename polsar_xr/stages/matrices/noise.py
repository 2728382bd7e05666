"""Removing the thermal noise that a product states."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from dask.tokenize import tokenize
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Source
from polsar_xr.errors import InputError, warn
from polsar_xr.kernels.noise import subtract_noise
from polsar_xr.model.noise import AXES, NOISE, NoiseTerm, terms_of
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.matrices.noise_averaging import (
    Note,
    averaged_profiles,
    has_noise,
    notes_of,
    require_traceable,
)

_STATE = "polsar_noise"


def remove_noise(scene: xr.Dataset) -> xr.Dataset:
    """An averaged C2 without the thermal noise that its product states.

    Noise makes dark ground look depolarized, most of all in the cross-pol channel. The noise powers, averaged
    as the scene was, are taken from c11 and c22. Where that would leave a negative eigenvalue, both are
    scaled down until it does not, so dark and poorly averaged pixels stay too bright.

    Parameters
    ----------
    scene : xarray.Dataset
        From `covariance`, with a window or looks, of a product that has noise tables, such as Sentinel-1. It
        must not have been flattened or geocoded yet.

    Returns
    -------
    xarray.Dataset
        A lazy C2 in the same linear power, with lower `c11` and `c22`, and `c12` as it was.

    Raises
    ------
    InputError
        If the scene carries no noise tables, is not averaged, or has had its noise removed.

    Warns
    -----
    PolsarWarning
        If the reader found the product's noise tables doubtful.

    Examples
    --------
    >>> c = px.covariance(px.open_scene("S1A_IW_SLC.SAFE"), window=3, looks=(1, 4))
    >>> bool(px.remove_noise(c).c22.mean() < c.c22.mean())
    True
    """
    plan = ImagePlan.from_scene(scene)
    if scene.attrs.get(_STATE) == "removed":
        raise InputError("The noise of this scene has been removed already. Leave this step out.")
    plan.require_image("remove_noise")
    if not has_noise(scene):
        raise InputError(
            "This scene carries no noise to remove. That comes with a Sentinel-1 product that has its noise "
            f"files, and needs the coordinates {NOISE}, {' and '.join(AXES.values())}."
        )
    terms, notes = terms_of(scene.variables[NOISE]), notes_of(scene)
    if plan.kind != "C2" or not any(notes.values()):
        raise InputError(
            "remove_noise needs averaged matrices, since nothing can be taken from a single look. Average "
            "first: remove_noise(covariance(scene, window=5)), or give a window or looks in the recipe."
        )
    axes = [(notes[name], scene.variables[name].values) for name in AXES.values()]
    for axis in axes:
        require_traceable(*axis)
    if doubt := scene.variables[NOISE].attrs.get("doubt"):
        warn(doubt)
    bands = {f"noise{n}": _NoiseBand([one for one in terms if one.channel == n], *axes) for n in (0, 1)}
    identity = tokenize(scene.variables[NOISE].attrs["tables"], axes)
    noise = Source(identity, plan.node.grid, dict.fromkeys(bands, np.float32), bands)
    cleaned = plan.apply_kernel(subtract_noise, "C2", beside=[noise])
    return cleaned.with_attrs(**{_STATE: "removed"}).to_dataset("remove_noise")


@dataclass(frozen=True, eq=False)
class _NoiseBand:
    """One channel's averaged noise. Each axis has its averagings, and the present pixels' positions."""

    terms: Sequence[NoiseTerm]
    rows: tuple[Sequence[Note], NDArray]
    columns: tuple[Sequence[Note], NDArray]

    def read(self, window: Window, out: NDArray) -> None:
        out.fill(0)
        terms, (rows, columns) = self.terms, window.slices
        down = averaged_profiles([term.azimuth for term in terms], self.rows[0], self.rows[1][rows])
        if not len(near := np.flatnonzero(down.any(axis=1))):
            return
        across = averaged_profiles(
            [terms[int(n)].range for n in near], self.columns[0], self.columns[1][columns]
        )
        for factors, line in zip(down[near].astype(np.float32), across.astype(np.float32), strict=True):
            if line.any():
                first, last = np.flatnonzero(factors)[[0, -1]]
                out[first : last + 1] += factors[first : last + 1, None] * line
