"""The sensor's path, as state vectors that travel in a scalar coordinate.

Nothing in it counts in pixels, so it outlasts any selection. The coordinate's value is a checksum of its
attributes, which shows when two passes are stacked.
"""

import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike, NDArray

from polsar_xr.errors import InputError
from polsar_xr.geometry.ellipsoid import SEMI_MINOR, length

ORBIT = "orbit"
Side = Literal["left", "right"]

# The attributes again, in the encoding, because xarray.where empties those of coordinates.
_SPARE = "polsar_orbit"
_SPARE_VECTORS = 4
_MOST_VECTORS = 200
_FARTHEST_RADIUS = 5e7


@dataclass(frozen=True, eq=False)
class Orbit:
    """Earth-fixed `positions` (m) and `velocities` (m/s), each (vectors, 3), at `times` in s from `epoch`.

    With a `reference_range`, as in Sentinel-1, a row's time is the zero-Doppler time at that range only.
    """

    epoch: str
    times: NDArray
    positions: NDArray
    velocities: NDArray
    side: Side
    reference_range: float | None = None

    @property
    def sign(self) -> int:
        return 1 if self.side == "right" else -1

    @property
    def interval(self) -> float:
        return float(np.diff(self.times).max())

    @property
    def speed(self) -> float:
        return float(length(self.velocities[len(self.times) // 2]))

    def position(self, time: Any) -> NDArray:
        """(3, ...), as are the next two."""
        return self._at(self._polynomials[0], time)

    def velocity(self, time: Any) -> NDArray:
        return self._at(self._polynomials[1], time)

    def acceleration(self, time: Any) -> NDArray:
        return self._at(self._polynomials[2], time)

    def __dask_tokenize__(self) -> int:
        return _checksum(self)

    @cached_property
    def _polynomials(self) -> tuple[NDArray, NDArray, NDArray]:
        """Least squares, since interpolation amplifies the noise of close vectors.

        Velocities get their own fit. Sentinel-1's differ from the positions' derivative, and ESA uses them.
        """
        span = self.times[-1] - self.times[0]
        degree = min(3 if span <= 40 else 5 if span <= 200 else 7, len(self.times) - 1)
        positions, velocities = (
            polynomial.polyfit(self._scaled(self.times), one, degree)
            for one in (self.positions, self.velocities)
        )
        return positions, velocities, polynomial.polyder(velocities, scl=2 / span)

    def _scaled(self, time: Any) -> Any:
        return (2 * time - self.times[0] - self.times[-1]) / (self.times[-1] - self.times[0])

    def _at(self, coefficients: NDArray, time: Any) -> NDArray:
        return np.asarray(polynomial.polyval(self._scaled(np.asarray(time, np.float64)), coefficients))


def orbit_coordinate(
    row_times: xr.Variable,
    epoch: str | datetime,
    times: ArrayLike,
    positions: ArrayLike,
    velocities: ArrayLike,
    side: Side,
    reference_range: float | None = None,
) -> xr.Variable:
    """What a reader puts under `ORBIT`: the vectors around the scene's `azimuth_time`, on its epoch.

    Raises ValueError, with a cause that follows "The state vectors", if they cannot place those rows.
    """
    own_epoch = row_times.attrs.get("epoch", "")
    seconds = np.asarray(times, np.float64) + seconds_between(own_epoch, epoch)
    states = [np.asarray(one, np.float64) for one in (positions, velocities)]
    if seconds.ndim != 1 or any(one.shape != (len(seconds), 3) for one in states):
        raise ValueError("do not each have a time, a position and a velocity")
    seconds, order = np.unique(seconds, return_index=True)
    first, last = row_times.values.min(), row_times.values.max()
    start, stop = np.searchsorted(seconds, first, "left"), np.searchsorted(seconds, last, "right")
    near = np.arange(len(seconds))[max(start - _SPARE_VECTORS, 0) : stop + _SPARE_VECTORS]
    if len(near) > _MOST_VECTORS:
        near = near[np.linspace(0, len(near) - 1, _MOST_VECTORS).round().astype(int)]
    orbit = Orbit(
        own_epoch, seconds[near], states[0][order[near]], states[1][order[near]], side, reference_range
    )
    _require_sound(orbit)
    require_reach(orbit, first, last)
    return _as_variable(orbit)


def require_reach(orbit: Orbit, first: float, last: float) -> None:
    """One interval of extrapolation is allowed, since RCM's vectors can end before its image does."""
    if not orbit.times[0] - orbit.interval <= first <= last <= orbit.times[-1] + orbit.interval:
        raise ValueError(
            f"span {orbit.times[0]:.3f} to {orbit.times[-1]:.3f} s, but the rows {first:.3f} to {last:.3f} s"
        )


def has_orbit(scene: xr.Dataset) -> bool:
    """A user's own coordinate of that name, such as a number, is none."""
    return ORBIT in scene.variables and "velocities" in _attrs_of(scene.variables[ORBIT])


def orbit_of(scene: xr.Dataset) -> Orbit:
    variable = scene.variables[ORBIT]
    if len(np.unique(variable.values)) > 1:
        raise InputError(
            "These scenes are of different passes. Geocode each, with like= for one grid, and join them then."
        )
    attrs = _attrs_of(variable)
    try:
        times, *states = (np.array(attrs[key], np.float64) for key in ("times", "positions", "velocities"))
        positions, velocities = (one.reshape(len(times), 3) for one in states)
        skew = float(attrs["reference_range"]) if "reference_range" in attrs else None
        orbit = Orbit(attrs["epoch"], times, positions, velocities, attrs["look_side"], skew)
        if _checksum(orbit) == variable.values.flat[0]:
            return orbit
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(
        f"The attributes of the coordinate {ORBIT} were changed, or are those of another pass. Copy it back "
        f"with assign_coords({ORBIT}=original.{ORBIT})."
    )


def with_whole_orbit(scene: xr.Dataset) -> xr.Dataset:
    """The scene with its orbit's attributes, and with their spare."""
    if not has_orbit(scene) or ((old := scene.variables[ORBIT]).attrs and _SPARE in old.encoding):
        return scene
    attrs = _attrs_of(old)
    return scene.assign_coords({ORBIT: xr.Variable(old.dims, old.data, attrs, {_SPARE: _as_json(attrs)})})


def seconds_between(start: str | datetime, end: str | datetime) -> float:
    """Times without a zone are UTC. Equal texts need not be times."""
    return 0.0 if start == end else (as_utc(end) - as_utc(start)).total_seconds()


def as_utc(time: str | datetime) -> datetime:
    try:
        found = time if isinstance(time, datetime) else datetime.fromisoformat(time.strip())
    except ValueError:
        raise ValueError(f"cannot be set against the epoch {str(time)[:40]!r}") from None
    return found.astimezone(UTC) if found.tzinfo else found.replace(tzinfo=UTC)


def _require_sound(orbit: Orbit) -> None:
    if len(orbit.times) < 3:
        raise ValueError(f"number {len(orbit.times)}, and at least 3 are needed")
    if not all(np.abs(one).max() < 1e12 for one in (orbit.times, orbit.positions, orbit.velocities)):
        raise ValueError("hold impossible numbers")
    radii = length(orbit.positions.T)
    if not (radii.min() > SEMI_MINOR and radii.max() < _FARTHEST_RADIUS):
        raise ValueError("do not lie above the Earth, in metres")
    # This tells other units, swapped columns and inertial velocities, which are off by up to 6%.
    moved = np.diff(orbit.positions, axis=0) / np.diff(orbit.times)[:, None]
    stated = (orbit.velocities[1:] + orbit.velocities[:-1]) / 2
    if not np.median(length((moved - stated).T)) < 0.01 * orbit.speed:
        raise ValueError("have velocities that do not match their positions")


def _as_variable(orbit: Orbit) -> xr.Variable:
    attrs: dict[str, Any] = {"long_name": "checksum of the state vectors", "epoch": orbit.epoch}
    attrs |= {key: getattr(orbit, key).ravel().tolist() for key in ("times", "positions", "velocities")}
    attrs["look_side"] = orbit.side
    if orbit.reference_range is not None:
        attrs["reference_range"] = float(orbit.reference_range)
    return xr.Variable((), _checksum(orbit), attrs, {_SPARE: _as_json(attrs)})


def _checksum(orbit: Orbit) -> int:
    numbers = orbit.times, orbit.positions, orbit.velocities, [orbit.reference_range or 0]
    content = np.concatenate([np.ravel(one) for one in numbers]).astype("<f8") + 0.0  # -0 becomes 0
    # The shift makes it fit the integers of every format.
    return zlib.crc32(f"{orbit.epoch} {orbit.side}".encode() + content.tobytes()) >> 1


def _attrs_of(variable: xr.Variable) -> dict[str, Any]:
    return dict(variable.attrs or json.loads(variable.encoding.get(_SPARE, "{}")))


def _as_json(attrs: Mapping[str, Any]) -> str:
    return json.dumps(attrs, default=lambda value: value.tolist())
