"""The simulated landscape on several dates, with changes that are known."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import to_arrays
from polsar_xr.engine.plan import Node, Placeholder, Step
from polsar_xr.errors import require_number
from polsar_xr.io.stacks import open_stack
from polsar_xr.kernels import simulation as kernels
from polsar_xr.model.history import recorded
from polsar_xr.model.quantities import Quantity
from polsar_xr.model.sizes import IMAGE_DIMS, Pair

TRUE_CHANGE = Quantity("true_change", "1 where the ground differs from the date before", dtype="uint8")
_FIRST_DATE, _REVISIT = np.datetime64("2024-01-01", "s"), np.timedelta64(12, "D")
_CROPS = (kernels.BARE_SOIL, kernels.LOW_CROP, kernels.TALL_CROP)


class _Event(NamedTuple):
    """Within an ellipse, in shares of the image, some materials become another for a share of the time."""

    centre: tuple[float, float]
    radii: tuple[float, float]
    before: tuple[int, ...]
    after: int
    begins: float
    ends: float = 2.0


_EVENTS = (
    _Event((0.13, 0.78), (0.07, 0.11), (kernels.FOREST,), kernels.BARE_SOIL, 0.2),  # a clear-cut
    _Event((0.30, 0.33), (0.08, 0.09), _CROPS, kernels.SEA, 0.4, 0.8),  # a flood that recedes
    _Event((0.39, 0.74), (0.04, 0.07), _CROPS, kernels.ALIGNED_BUILDING, 0.6),  # new buildings
    _Event((0.78, 0.40), (0.05, 0.06), (kernels.ALIGNED_BUILDING,), kernels.FOREST, 1.0),  # buildings fall
)


class Date(NamedTuple):
    """One of `total` dates, counted from 0."""

    number: int
    total: int

    @property
    def events(self) -> tuple[_Event, ...]:
        now = self.number / max(self.total - 1, 1)
        # An event lasts for at least one date, however few there are.
        before = (self.number - 1) / max(self.total - 1, 1)
        return tuple(one for one in _EVENTS if one.begins <= now and (now < one.ends or before < one.begins))

    def seed(self, first: int) -> int:
        """Each date has speckle of its own. The first is the scene without dates."""
        return first + (self.number << 40)

    def cover(self, landscape: Node, labels: NDArray) -> Node:
        if not self.number:
            return landscape
        earlier = self._replace(number=self.number - 1).events
        arguments = Placeholder.ORIGIN, landscape.grid.shape, labels, self.events, earlier
        return Step(_changed_cover, [landscape], landscape.dtypes | {TRUE_CHANGE.name: "uint8"}, arguments)


def simulated_stack(scene_on: Callable[[Date], tuple[xr.Dataset, Node]], count: int) -> xr.Dataset:
    """From a function that gives the scene of a date, and its land cover."""
    require_number("dates", count, 2, 1000, whole=True)
    scenes = []
    for index in range(count):
        scene, cover = scene_on(Date(index, count))
        name = TRUE_CHANGE.name
        changed = to_arrays(cover.select([name]))[name] if index else scene["true_label"].data * 0
        scenes.append(scene.assign({name: (IMAGE_DIMS, changed, TRUE_CHANGE.attrs)}))
    stack = open_stack(scenes, times=_FIRST_DATE + _REVISIT * np.arange(count))
    return stack.assign_attrs(recorded({"history": scenes[0].attrs["history"]}, "simulate", dates=count))


def _changed_cover(
    cover: NDArray,
    out: NDArray,
    origin: Pair,
    shape: Pair,
    labels: NDArray,
    events: tuple[_Event, ...],
    earlier: tuple[_Event, ...],
) -> None:
    """The label, the material and the power, and then whether the material is new."""
    y = (origin[0] + np.arange(out.shape[0]))[:, None] / shape[0]
    x = (origin[1] + np.arange(out.shape[2])) / shape[1]

    def materials(happening: tuple[_Event, ...]) -> NDArray:
        found = cover[:, 1].astype(np.int64)
        for (row, column), (height, width), before, after, *_ in happening:
            inside = ((y - row) / height) ** 2 + ((x - column) / width) ** 2 < 1
            found[inside & np.isin(found, before)] = after
        return found

    now = materials(events)
    out[:, 0], out[:, 1], out[:, 2], out[:, 3] = labels[now], now, cover[:, 2], now != materials(earlier)
