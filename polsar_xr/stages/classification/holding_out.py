"""Testing supervised classes on labels that they were not fitted to.

Neighbouring pixels share their window and their ground, so only whole regions are held out.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Node
from polsar_xr.engine.reduction import reduce_tiles
from polsar_xr.engine.scheduling import value_of
from polsar_xr.engine.tile import Tile
from polsar_xr.errors import InputError
from polsar_xr.kernels import sums
from polsar_xr.stages.classification import connected, wishart
from polsar_xr.stages.classification.codes import Pairs, added_pairs, pairs_of

MOST_FOLDS = 20
_MOST_PIECES = 500_000
# The fold of a region that is always fitted to, and never tested.
_NEVER = -1


@dataclass(frozen=True)
class _Survey:
    """A tile's pieces, and for each the sums of its planes and its number of valid pixels."""

    window: Window
    pieces: connected.Pieces
    totals: NDArray


def cross_validated(t: Node, labels: Node, codes: NDArray, folds: int) -> dict[str, Any]:
    """Each fold of regions, classified by the centres of the rest. `labels` count `codes` from 1.

    The result is plain data: `folds`, the number of `regions` of each class that has any, and `pairs`, which
    are a true code, the code that was found, and the number of such pixels.
    """
    surveys = {one.window: one for one in value_of(reduce_tiles([t, labels], _survey, _joined))}
    regions = connected.regions_of({window: one.pieces for window, one in surveys.items()})
    totals, classes = np.zeros((regions.max() + 1, t.planes + 1)), np.zeros(regions.max() + 1, int)
    np.add.at(totals, regions, np.concatenate([one.totals for one in surveys.values()]))
    classes[regions] = np.concatenate([one.pieces.labels for one in surveys.values()])
    dealt = _dealt(classes, totals[:, -1], folds)

    tables = []
    for fold in range(dealt.max() + 1):
        fitted = np.zeros((len(codes) + 1, t.planes + 1))
        np.add.at(fitted, classes[dealt != fold], totals[dealt != fold])
        tables.append(wishart.distances(np.arange(1, len(codes) + 1), wishart.centres_of(fitted)))
    ends = np.cumsum([len(one.totals) for one in surveys.values()])
    by_tile = dict(zip(surveys, np.split(dealt[regions], ends[:-1]), strict=True))
    # The same targets give the same tiles, and so the same pieces.
    test = partial(_tested, tables, by_tile)
    pairs = value_of(reduce_tiles([t, labels], test, added_pairs)) if tables else {}
    counts = np.bincount(classes[totals[:, -1] > 0])
    return {
        "folds": len(tables),
        "regions": counts[counts > 0].tolist(),
        "pairs": [[int(codes[true - 1]), int(codes[got - 1]), n] for (true, got), n in sorted(pairs.items())],
    }


def _dealt(classes: NDArray, pixels: NDArray, folds: int) -> NDArray:
    """The fold of each region. From the largest down, each goes where its class has the fewest pixels."""
    dealt = np.full(len(classes), _NEVER, np.int8)
    for label in np.unique(classes):
        own, held = np.flatnonzero((classes == label) & (pixels > 0)), [0.0] * folds
        for region in own[np.argsort(-pixels[own], kind="stable")] if len(own) > 1 else ():
            dealt[region] = fold = held.index(min(held))
            held[fold] += pixels[region]
    return dealt


def _labels_in(tile: Tile) -> NDArray:
    labels = np.empty(tile.window.shape, np.int32)
    for patch in tile.patches():
        labels[patch.within(tile.window).slices] = tile.block(tile.targets[1], patch)[:, 0]
    return labels


def _survey(tile: Tile) -> list[_Survey]:
    t, labels = tile.targets[0], _labels_in(tile)
    pieces = connected.numbered_pieces(labels)
    totals = np.zeros((_within_bounds(pieces.max()) + 1, t.planes + 1))
    for patch in tile.patches():
        if (here := pieces[patch.within(tile.window).slices]).any():
            sums.add_by_label(tile.block(t, patch), here[:, None].astype(np.float32), totals)
    return [
        _Survey(tile.window, connected.described(labels, pieces, tile.window, t.grid.shape[1]), totals[1:])
    ]


def _joined(parts: Sequence[list[_Survey]]) -> list[_Survey]:
    """The dates of a stack have the same pieces, so their sums add up."""
    joined: dict[Window, _Survey] = {}
    for one in (one for part in parts for one in part):
        earlier = joined.get(one.window)
        joined[one.window] = replace(one, totals=earlier.totals + one.totals) if earlier else one
    _within_bounds(sum(len(one.totals) for one in joined.values()))
    return list(joined.values())


def _within_bounds(pieces: int) -> int:
    if pieces > _MOST_PIECES:
        raise InputError(
            f"The labels fall into more than {_MOST_PIECES:,} separate pieces, too many to hold out by "
            "region. Label whole fields instead of scattered pixels, or leave folds out."
        )
    return pieces


def _tested(tables: Sequence[NDArray], dealt: Mapping[Window, NDArray], tile: Tile) -> Pairs:
    if not (dealt[tile.window] != _NEVER).any():
        return Counter()
    labels = _labels_in(tile)
    folds = np.insert(dealt[tile.window], 0, _NEVER)[connected.numbered_pieces(labels)]
    found = np.zeros_like(labels)
    for patch in tile.patches():
        inside = patch.within(tile.window).slices
        for fold in np.setdiff1d(folds[inside], _NEVER):
            nearest = wishart.nearest(tile.block(tile.targets[0], patch), tables[fold])[:, 0]
            np.copyto(found[inside], nearest, "unsafe", folds[inside] == fold)
    return pairs_of(labels, found)
