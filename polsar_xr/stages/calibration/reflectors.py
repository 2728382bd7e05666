"""Trihedrals: where they are, and what they say about imbalance and gain."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import locate
from polsar_xr.io.intake.reflector_lists import Reflector, read_reflectors
from polsar_xr.theory.cross_sections import trihedral_rcs
from polsar_xr.theory.distortion import Distortion
from polsar_xr.theory.hermitian import from_planes
from polsar_xr.theory.point_targets import CHIP_RADIUS, PointTarget, measure


@dataclass(frozen=True)
class Site:
    """Where to look for a reflector. `energy` is its cross-section over the pixel's area, if known."""

    name: str
    row: int
    column: int
    search: int
    chip: Window
    energy: float | None = None

    def around(self, radius: int) -> Window:
        return Window(
            self.row - radius, self.row + radius + 1, self.column - radius, self.column + radius + 1
        )


def sites_of(
    given: Any, scene: xr.Dataset, search: int, wavelength: float | None, area: float | None
) -> list[Site]:
    """The reflectors in the scene. A list of places may hold others too, as surveys of a whole site do."""
    from_file = isinstance(given, str | os.PathLike)
    reflectors = (
        read_reflectors(given) if from_file else [_from_numbers(one, n) for n, one in enumerate(given, 1)]
    )
    image = Window.covering((scene.sizes["y"], scene.sizes["x"]))
    wavelength, area = wavelength or scene.attrs.get("wavelength"), area or _pixel_area(scene)
    sites, sized = [], False
    for one in reflectors:
        row, column = locate(scene, *one.place) if one.place else one.pixel or (np.nan, np.nan)
        if -0.5 <= row < image.bottom - 0.5 and -0.5 <= column < image.right - 0.5:
            sized |= bool(one.side)
            known = one.side and wavelength and area
            energy = float(trihedral_rcs(one.side, wavelength, one.faces) / area) if known else None  # type: ignore[arg-type]
            site = Site(one.name, round(row), round(column), search, image, energy)
            sites.append(replace(site, chip=site.around(search + CHIP_RADIUS).clipped(image)))
        elif one.pixel:
            raise InputError(
                f"Reflector {one.name} at row {row:g}, column {column:g} lies outside the scene's "
                f"{image.bottom} × {image.right} pixels. Check the order: row first, counted from 0."
            )
    if reflectors and not sites:
        raise InputError(
            f"None of the {len(reflectors)} reflectors in {given} lies in the scene. Check the list."
        )
    missing = [name for name, value in (("wavelength", wavelength), ("pixel_area", area)) if not value]
    if sized and missing:
        warn(
            f"The absolute gain is left at 1, since the scene's {' and '.join(missing)} cannot be told from "
            f"the product. Set {' and '.join(missing)}, or give the reflectors without their sides."
        )
    return sites


def measured(site: Site, block: NDArray, least_contrast: float) -> PointTarget:
    """The reflector in the block of its chip, with its position in the scene."""
    target = measure(_chip(block), (site.row - site.chip.top, site.column - site.chip.left), site.search)
    if not target.peak_to_clutter >= 10 ** (least_contrast / 10):
        found = f"only {10 * np.log10(target.peak_to_clutter):.1f} dB" if target.peak_to_clutter else "not"
        raise InputError(
            f"Reflector {site.name}: the peak near row {site.row}, "
            f"column {site.column} is {found} clear of the "
            f"clutter, and {least_contrast:g} dB are needed. Check its position, widen search, "
            "or leave it out."
        )
    return target._replace(row=target.row + site.chip.top, column=target.column + site.chip.left)


def mean_imbalance(responses: NDArray, targets: Sequence[PointTarget]) -> complex:
    """k from the peaks with cross-talk and α removed. A reflector counts by its contrast."""
    ratios = responses[:, 0] / responses[:, 3]
    return complex(np.sqrt(np.average(ratios, weights=[target.peak_to_clutter for target in targets])))


def against_the_others(peaks: NDArray, contrast: NDArray) -> NDArray:
    """Each reflector's hh/vv, had k come from the other reflectors alone. `contrast` is in dB."""
    ratios = peaks[..., 0] / peaks[..., 3]
    weights = 10 ** (contrast[..., None, :] / 10) * (1 - np.eye(contrast.shape[-1]))
    return ratios * weights.sum(axis=-1) / (weights * ratios[..., None, :]).sum(axis=-1)


def isolation(peaks: NDArray) -> NDArray:
    """The amplitude of hh and vv over that of hv and vh."""
    co_pol, cross_pol = np.linalg.norm(peaks[..., ::3], axis=-1), np.linalg.norm(peaks[..., 1:3], axis=-1)
    return co_pol / np.maximum(cross_pol, 1e-30)


def isolation_ceiling(block: NDArray, peak: NDArray, distortion: Distortion) -> float:
    """The isolation in dB of a perfect reflector with this corrected peak, in the chip's clutter."""
    chip = _chip(block)
    matrices = chip[..., :, None] * chip[..., None, :].conj() if chip.ndim == 3 else chip
    corrected = distortion.removed_from(matrices[matrices.any(axis=(2, 3))])
    # The median ignores the reflector itself. For one look it is ln 2 of the mean.
    cross_pol = np.median((corrected[:, 1, 1] + corrected[:, 2, 2]).real) / np.log(2)
    return float(10 * np.log10((abs(peak[::3]) ** 2).sum() / max(cross_pol, 1e-30)))


def mean_gain(energies: NDArray, sites: Sequence[Site]) -> float:
    """The amplitude gain, from each reflector's corrected energy against its cross-section."""
    co_pol = (energies[:, 0, 0] + energies[:, 3, 3]).real / 2
    ratios = [found / site.energy for found, site in zip(co_pol, sites, strict=True) if site.energy]
    if ratios and min(ratios) <= 0:
        raise InputError("A reflector has no energy above the clutter around it. Leave it out.")
    return float(np.sqrt(np.mean(ratios))) if ratios else 1.0


def _chip(block: NDArray) -> NDArray:
    """Channels as (rows, columns, 4), or C4 as (rows, columns, 4, 4)."""
    planes = np.nan_to_num(np.ascontiguousarray(block.transpose(0, 2, 1), float), posinf=0, neginf=0)
    return planes.view(complex) if planes.shape[2] == 8 else from_planes(planes)


def _pixel_area(scene: xr.Dataset) -> float | None:
    # sigma0 and gamma0 refer to areas that vary with the incidence angle.
    if scene.attrs.get("polsar_radiometry") in ("sigma0", "gamma0"):
        return None
    return scene.attrs.get("range_spacing", 0) * scene.attrs.get("azimuth_spacing", 0) or None


def _from_numbers(numbers: Any, position: int) -> Reflector:
    if np.shape(numbers) not in ((2,), (3,)) or np.asarray(numbers).dtype.kind not in "iuf":
        raise InputError(
            f"reflectors must be a CSV file, or a list of (row, column[, side]), not hold {numbers!r}."
        )
    row, column, *side = map(float, numbers)
    if side and not 0 < side[0] < np.inf:
        raise InputError(f"Reflector {position} has a side of {side[0]:g} m. Give a positive length.")
    return Reflector(str(position), pixel=(row, column), side=side[0] if side else None)
