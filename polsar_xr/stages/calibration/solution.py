"""From the clutter's sums and the reflectors' chips to the parameters. Nothing here is large."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import warn
from polsar_xr.stages.calibration import bins, clutter, evidence, reflectors
from polsar_xr.stages.calibration.doubts import doubts
from polsar_xr.stages.calibration.parameters import interpolated
from polsar_xr.theory.cross_talk import without_noise
from polsar_xr.theory.distortion import Distortion, faraday_angle


@dataclass(frozen=True)
class Problem:
    """`centres` and `patch_column` are column numbers. `looks_per_pixel` is infinite where unknown."""

    method: str
    centres: NDArray
    looks_per_pixel: float
    exclude: bool
    smooth: int
    largest_cross_talk: float
    faraday: bool | float
    sites: tuple[reflectors.Site, ...]
    least_contrast: float
    patch_column: float
    patch_phase: float


def solution(
    problem: Problem, cells: clutter.Sorted, patch: NDArray | None, *chips: NDArray
) -> dict[str, Any]:
    found, *halves = clutter.select(
        cells, len(problem.centres), problem.exclude, problem.faraday is not False
    )
    targets = [
        reflectors.measured(s, c, problem.least_contrast) for s, c in zip(problem.sites, chips, strict=True)
    ]
    peaks = np.array([target.response for target in targets]).reshape(-1, 4, 1)
    columns = np.array([target.column for target in targets])

    signal = without_noise(found.covariance)

    # Faraday rotation acts like large cross-talk. Turning the data back first keeps what is left small.
    angle = _rotation(problem, signal, Distortion(), found.pixels)
    turn = Distortion(faraday=angle)
    fitting = evidence.Fitting(problem.method, turn, problem.looks_per_pixel, problem.smooth)
    estimate, flags = fitting.solve(found, problem.method, problem.largest_cross_talk)
    usable = bins.usable_bins(flags)
    turned = bins.filled(estimate.distortion, usable, found.pixels, problem.smooth)

    def whole(k: complex, angle: float) -> Distortion:
        (left, right), (first, last) = turned._replace(k=k).sides(), turn.sides()
        return Distortion.from_sides(first @ left, right @ last, angle)

    def at(distortion: Distortion, where: Any) -> Distortion:
        return interpolated(distortion, problem.centres, where)

    k = 1 + 0j
    if targets:
        k = reflectors.mean_imbalance(
            (at(whole(k, angle), columns).matrix(inverse=True) @ peaks)[..., 0], targets
        )
    elif patch is not None:
        hh_vv = at(whole(k, angle), problem.patch_column).removed_from(patch)[0, 3]
        k = np.exp(0.5j * np.angle(hh_vv * np.exp(-1j * np.radians(problem.patch_phase))))
    # The angle and the imbalance depend on each other.
    for _ in range(0 if problem.faraday is False else 20):
        if not targets and patch is None:
            k /= whole(k, angle).k.mean()
        angle = _rotation(problem, signal, whole(k, angle).imbalance_alone(), found.pixels * usable)
    distortion = whole(k, angle)
    if targets:
        energies = at(distortion, columns).removed_from(np.array([target.energy for target in targets]))
        distortion = distortion._replace(gain=reflectors.mean_gain(energies, problem.sites))

    after = (at(distortion, columns).matrix(inverse=True) @ peaks)[..., 0]
    values: dict[str, Any] = {
        **{name: np.broadcast_to(value, flags.shape).copy() for name, value in distortion._asdict().items()},
        "cross_pol_power": estimate.cross_pol_power,
        "noise": estimate.noise,
        "looks": found.pixels,
        "excluded": found.excluded,
        "flag": flags,
        **evidence.assessed(fitting, found, halves, estimate.distortion, flags, k),
        "reflector_row": [target.row for target in targets],
        "reflector_column": columns,
        "reflector_contrast": [10 * np.log10(target.peak_to_clutter) for target in targets],
        "reflector_before": peaks[..., 0],
        "reflector_after": after,
        "reflector_ceiling": [
            reflectors.isolation_ceiling(chip, peak, at(distortion, column))
            for chip, peak, column in zip(chips, after, columns, strict=True)
        ],
    }
    values = {name: np.asarray(value) for name, value in values.items()}
    for doubt in doubts(values, problem.method, [site.name for site in problem.sites]):
        warn(doubt.message)
    return values


def _rotation(problem: Problem, signal: NDArray, imbalance: Distortion, weights: NDArray) -> float:
    if problem.faraday is not True:
        return float(problem.faraday)
    return float(faraday_angle(np.tensordot(weights, imbalance.removed_from(signal), 1)))
