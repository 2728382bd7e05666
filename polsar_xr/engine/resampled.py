"""Images on another grid, whose reach into the first depends on data. A tile runs the plan for itself."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any, Protocol

import numpy as np
from dask.tokenize import tokenize
from numpy.typing import NDArray

from polsar_xr.engine import boxes
from polsar_xr.engine.boxes import Box
from polsar_xr.engine.evaluation import Evaluation, PlanInputs
from polsar_xr.engine.expressions import Expression, Given, Piecewise, Request
from polsar_xr.engine.grid import Grid, Window
from polsar_xr.engine.plan import Arrays, Node, Step, ancestry, windows_needed
from polsar_xr.engine.tile import Tile

# Bytes that one window of the plan may read and give.
_BUDGET = 64 << 20


@dataclass(frozen=True)
class Upstream:
    """The plan on the first grid. `held` has its leaves' images over `bound`, if other tasks supply them."""

    targets: Sequence[Node]
    inputs: PlanInputs
    lead: Sequence[int]
    given: Given
    bound: Window | None = None
    held: Given | None = None

    def fits(self, window: Window) -> bool:
        needed = windows_needed(self.targets, window)
        nodes = [node for node in ancestry(self.targets) if not isinstance(node, Step)] + [*self.targets] * 2
        return sum(prod(needed[node.token].shape) * 4 * node.planes for node in nodes) <= _BUDGET

    def tile(self, window: Window) -> Tile:
        """It is valid until the next one is made."""
        given = dict(self.given)
        if self.held is not None and self.bound:
            outer, inner = windows_needed(self.targets, self.bound), windows_needed(self.targets, window)
            for (token, name), image in self.held.items():
                given[token, name] = image[..., *inner[token].within(outer[token]).slices]
        elif self.inputs.has_edits:
            given |= Evaluation(self.inputs, self.lead, window).images(given)
        return Tile(self.targets, window, given)


class Resampler(Protocol):
    def bound(self, window: Window) -> Window | None:
        """A window of the first grid that holds all that this one can need, told without reading anything."""

    def images(self, window: Window, upstream: Upstream) -> dict[str, NDArray]: ...


class _Resampled(Expression):
    def __init__(self, targets: Sequence[Node], resampler: Resampler) -> None:
        self._targets, self._resampler, self._inputs = targets, resampler, PlanInputs(targets)
        super().__init__(tokenize(resampler), [self._inputs])
        self.working_bytes += 2 * _BUDGET

    def inputs(self, box: Box) -> list[Request]:
        """Only dask's own blocks must be named in advance."""
        if self.layers and (bound := self._resampler.bound(boxes.window_around(box))):
            return [(self._inputs, boxes.box_of([span[0] for span in box[:-2]], bound))]
        return []

    def evaluate(self, box: Box, values: Sequence[Any], given: Given) -> Any:
        window, lead = boxes.window_around(box), [span[0] for span in box[:-2]]
        supplied = (self._resampler.bound(window), values[0]) if values else ()
        images = self._resampler.images(window, Upstream(self._targets, self._inputs, lead, given, *supplied))
        return {name: boxes.thinned(image, box) for name, image in images.items()}


def resampled(targets: Sequence[Node], resampler: Resampler, grid: Grid, dtypes: Mapping[str, Any]) -> Node:
    """What the resampler makes of the targets' images, as a leaf that later steps can extend."""
    source = _Resampled(targets, resampler)
    reach = [1] * len(grid.lead) + [2 * max(side, 32) for side in grid.tile]
    arrays = [array for node in ancestry(targets) if isinstance(node, Arrays) for array in node.arrays]
    types = {name: np.dtype(dtype) for name, dtype in dtypes.items()}
    return Arrays(grid, types, arrays, [Piecewise(source, reach, name) for name in types])
