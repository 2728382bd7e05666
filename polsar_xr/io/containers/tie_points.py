"""Keeping a product's tie points few enough to carry as an attribute."""

from collections.abc import Sequence

import numpy as np

from polsar_xr.geometry import ControlPoint

MOST_NODES = 20


def spread(count: int, most: int = MOST_NODES) -> list[int]:
    """At most `most` evenly spread indices, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int).tolist()


def thinned(points: Sequence[ControlPoint]) -> list[ControlPoint]:
    """Whole rows and columns of a grid are dropped, so that it keeps its corners."""
    if len(points) <= MOST_NODES**2:
        return list(points)
    axes = sorted({point.row for point in points}), sorted({point.column for point in points})
    if len(axes[0]) * len(axes[1]) <= 2 * len(points):
        rows, columns = ({axis[n] for n in spread(len(axis))} for axis in axes)
        points = [point for point in points if point.row in rows and point.column in columns]
    return [points[n] for n in spread(len(points), MOST_NODES**2)]
