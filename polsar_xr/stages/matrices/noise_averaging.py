"""Averaging a scene's noise as its pixels were.

`covariance` only notes what it did, on the noise's coordinate. Looks and windows treat rows and columns
apart, so they can be repeated later on each profile of the noise.
"""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.geometry import TOLERANCE, even_axis
from polsar_xr.model.noise import AXES, NOISE, Profile
from polsar_xr.model.sizes import Pair

# One averaging along one axis: `looks`, `window`, and the pixels that it met, as `even` or as `positions`.
Note = dict[str, Any]

_NOTES = "averaging"


def has_noise(scene: xr.Dataset) -> bool:
    axes = (name in scene.variables and scene.variables[name].dims == (dim,) for dim, name in AXES.items())
    return NOISE in scene.variables and all(axes)


def with_noise_of(scene: xr.Dataset, averaged: xr.Dataset, looks: Pair, window: Pair) -> xr.Dataset:
    """`averaged` with the noise of the scene that it was made from, if that has any."""
    if not has_noise(scene):
        return averaged
    noise, notes = scene.variables[NOISE].copy(deep=False), notes_of(scene)
    for name, cell, width in zip(AXES.values(), looks, window, strict=True):
        if (cell, width) != (1, 1):
            coord = scene.variables[name]
            pixels = (
                {"even": list(axis)} if (axis := even_axis(coord)) else {"positions": coord.values.tolist()}
            )
            notes[name].append({"looks": cell, "window": width, **pixels})
    noise.attrs = noise.attrs | {_NOTES: json.dumps(notes)}
    return averaged.assign_coords({NOISE: noise})


def notes_of(scene: xr.Dataset) -> dict[str, list[Note]]:
    """For each axis, its averagings from the first to the last."""
    notes = json.loads(scene.variables[NOISE].attrs.get(_NOTES, "{}"))
    return {name: notes.get(name, []) for name in AXES.values()}


def averaged_profiles(profiles: Sequence[Profile], notes: Sequence[Note], positions: NDArray) -> NDArray:
    """Each profile after these averagings, at pixels of the result: (profiles, positions)."""
    if not notes:
        return np.array([profile.at(positions) for profile in profiles])
    *earlier, last = notes
    cells, reach = _cells(last), last["window"] // 2
    taps = _found(positions, cells) + np.arange(-reach, reach + 1)[:, None]
    inside = (taps >= 0) & (taps < len(cells))
    needed, places = np.unique(taps.clip(0, len(cells) - 1), return_inverse=True)
    before = averaged_profiles(profiles, earlier, cells[needed].T.ravel())
    # Python's sum adds in one order, whatever the number of pixels.
    means: Any = sum(np.split(before, last["looks"], axis=1)) / last["looks"]
    total = sum(
        means[:, tap] * counts for tap, counts in zip(places.reshape(taps.shape), inside, strict=True)
    )
    return np.asarray(total / inside.sum(axis=0))


def require_traceable(notes: Sequence[Note], positions: NDArray) -> None:
    """Refuse pixels that are not among those which the noted averagings gave."""
    for note in reversed(notes):
        cells = _cells(note)
        positions = cells[_found(positions, cells)].ravel()


def _cells(note: Note) -> NDArray:
    """The positions of the pixels that were averaged: (cells, looks)."""
    if "even" in note:
        first, step, size = note["even"]
        positions = first + step * np.arange(size)
    else:
        positions = np.array(note["positions"])
    return np.reshape(positions[: len(positions) // note["looks"] * note["looks"]], (-1, note["looks"]))


def _found(positions: NDArray, cells: NDArray) -> NDArray:
    """The number of the cell at each position."""
    centres = cells.mean(axis=1)
    order = np.argsort(centres, kind="stable")
    found = order[np.interp(positions, centres[order], np.arange(len(order))).round().astype(int)]
    slack = TOLERANCE * np.ptp(cells) / cells.size + 1e-12 * np.abs(centres).max()
    if not (np.abs(centres[found] - positions) <= slack).all():
        raise InputError(
            "This scene was resampled or joined after covariance, so its noise cannot be averaged alike. "
            "Remove the noise first."
        )
    return np.asarray(found)
