"""Connected regions of one label. Each tile finds its own pieces, which are then joined across the seams."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window


class Pieces(NamedTuple):
    """What one tile holds of the regions.

    `labels` and `firsts` give each piece's label, and the number of its first pixel in the whole image.
    `borders` are the top, bottom, left and right lines, each as runs: the piece (0 for none) and the length.
    """

    labels: NDArray
    firsts: NDArray
    borders: tuple[NDArray, ...]


def numbered_pieces(labels: NDArray) -> NDArray:
    """Pixels of one label that touch at a side or a corner get one number. Both kinds count from 1."""
    from scipy import ndimage

    pieces, count = np.zeros(labels.shape, np.int32), 0
    for label, box in enumerate(ndimage.find_objects(labels), start=1):
        if box is not None:
            own, found = ndimage.label(labels[box] == label, np.ones((3, 3)))
            np.add(own, count, out=pieces[box], where=own > 0)
            count += found
    return pieces


def described(labels: NDArray, pieces: NDArray, window: Window, width: int) -> Pieces:
    """The pieces in this window of an image of `width` columns."""
    numbers, lengths = _runs(pieces.ravel())
    found, first_runs = np.unique(numbers, return_index=True)
    rows, columns = np.unravel_index((lengths.cumsum() - lengths)[first_runs[found > 0]], pieces.shape)
    borders = tuple(_runs(line) for line in (pieces[0], pieces[-1], pieces[:, 0], pieces[:, -1]))
    return Pieces(labels[rows, columns], (window.top + rows) * width + window.left + columns, borders)


def regions_of(tiles: Mapping[Window, Pieces]) -> NDArray:
    """The region of each piece, tile after tile. Regions count from 0 in the order of their first pixels."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    labels = np.concatenate([one.labels for one in tiles.values()])
    firsts = np.concatenate([one.firsts for one in tiles.values()])
    pairs = np.concatenate([np.empty((2, 0), int), *_touching(tiles)], axis=1)
    pairs = pairs[:, labels[pairs[0]] == labels[pairs[1]]]
    links = coo_array((np.ones(pairs.shape[1]), tuple(pairs)), (len(labels), len(labels)))
    count, components = connected_components(links, directed=False)
    starts = np.full(count, firsts.max())
    np.minimum.at(starts, components, firsts)
    return np.unique(starts[components], return_inverse=True)[1]


def _runs(line: NDArray) -> NDArray:
    starts = np.insert(np.flatnonzero(line[1:] != line[:-1]) + 1, 0, 0)
    return np.array([line[starts], np.diff(starts, append=len(line))], np.int32)


def _touching(tiles: Mapping[Window, Pieces]) -> Iterator[NDArray]:
    """Pairs of pieces that meet across a seam, one whole seam at a time."""
    seams, before = defaultdict(list), 0
    for window, one in tiles.items():
        for border, (runs, place) in enumerate(zip(one.borders, window, strict=True)):
            start = window.left if border < 2 else window.top
            seams[border // 2, place].append((border % 2, start, before, runs))
        before += len(one.labels)
    length = max(max(window.bottom, window.right) for window in tiles)
    for parts in seams.values():
        sides = np.full((2, length + 2), -1)
        for side, start, before, (numbers, lengths) in parts:
            line = np.repeat(np.where(numbers > 0, before + numbers - 1, -1), lengths)
            sides[side, 1 + start : 1 + start + len(line)] = line
        for shift in range(3):
            pairs = np.array([sides[0, 1:-1], sides[1, shift : shift + length]])
            yield np.unique(pairs[:, (pairs >= 0).all(axis=0)], axis=1)
