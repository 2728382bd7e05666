"""One channel of the merged image, read from the TIFFs of its swaths."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError
from polsar_xr.io.containers import gdal_rasters
from polsar_xr.io.containers.complex_rasters import checked_raster
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.io.containers.tiff_tags import Directory
from polsar_xr.io.missions.sentinel1.annotation import Annotation
from polsar_xr.io.missions.sentinel1.mosaic import PlacedSwath
from polsar_xr.io.missions.sentinel1.tables import Table
from polsar_xr.kernels.samples import divide_by_table
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

_WIDTH, _HEIGHT, _STRIP_OFFSETS, _STRIP_ROWS, _STRIP_BYTES = 256, 257, 273, 278, 279
# One uncompressed sample of 32 bits, a complex integer. Each of these tags is 1 where it is left out.
_PLAIN = {258: 32, 259: 1, 277: 1, 339: 5}
_PIXEL = np.dtype("<u4")


@dataclass(frozen=True, eq=False)
class SwathImage:
    """`pieces` has a row for each valid rectangle: its window in the merged image, and its first line.

    `raw` gives the pixels where they lie row after row in the file. Otherwise it is read as any TIFF.
    """

    path: Location
    raw: RawBand | None
    column: int
    pieces: NDArray
    table: Table

    @classmethod
    def of(cls, path: Location, swath: Annotation, placed: PlacedSwath, table: Table) -> "SwathImage":
        pieces = []
        for burst, row, share in placed.shares:
            for run in swath.bursts[burst].valid + np.repeat([row, placed.column], 2):
                if min((piece := Window(*run).clipped(share)).shape) > 0:
                    pieces.append([*piece, burst * swath.burst_lines + piece.top - row])
        if not (raw := _raw_band(path, swath.shape)):
            with checked_raster(path, swath.shape, swath.path) as raster:
                if raster.dtypes != ("complex_int16",):
                    raise InputError(
                        f"{path} has samples of {', '.join(raster.dtypes)}, not complex 16-bit integers. "
                        "Use the original file."
                    )
        return cls(path, raw, placed.column, np.array(pieces, int).reshape(-1, 5), table)

    def pieces_in(self, window: Window) -> Iterator[tuple[Window, int]]:
        """Each with its first line in the file."""
        top, bottom, left, right, _ = self.pieces.T
        near = (top < window.bottom) & (bottom > window.top) & (left < window.right) & (right > window.left)
        for *edges, line in self.pieces[near].tolist():
            piece = Window(*edges).clipped(window)
            yield piece, line + piece.top - edges[0]

    def fill(self, piece: Window, line: int, out: NDArray, corner: Window) -> None:
        """Calibrate a piece into `out`, where it has the place `corner`."""
        stored = Window(line, line + piece.shape[0], piece.left - self.column, piece.right - self.column)
        table, places = self.table.around(np.arange(*piece[:2]), np.arange(*stored[2:]))
        table = np.repeat(table.astype(np.float32), 2, axis=1)  # For I and for Q.
        for part, samples, stride in self._samples(stored):
            rows, floats = part.within(stored), out.view(np.float32)
            top = corner.top + rows.top
            divide_by_table(samples, stride, table, places[rows.slices[0]], floats, top, 2 * corner.left)

    def _samples(self, stored: Window) -> Iterator[tuple[Window, NDArray, int]]:
        """Runs of rows, each as its int16 samples and the number of those from one row to the next."""
        if self.raw:
            for part, content, stride in self.raw.runs(stored):
                yield part, np.frombuffer(content, np.int16), stride // 2
            return
        gdal_rasters.RasterBand(self.path).read(stored, pixels := np.empty(stored.shape, np.complex64))
        samples = pixels.view(np.float32).astype(np.int16)
        yield stored, np.frombuffer(samples.data.toreadonly(), np.int16), samples.shape[1]


@dataclass(frozen=True)
class MergedBand:
    swaths: Sequence[SwathImage]

    def least_columns(self) -> int:
        """Rows are so long that short pieces of them cost more, even on a disk."""
        return max(swath.raw.shape[1] if swath.raw else 1 for swath in self.swaths)

    def read(self, window: Window, out: NDArray) -> None:
        pieces = [(swath, *piece) for swath in self.swaths for piece in swath.pieces_in(window)]
        if sum(piece.shape[0] * piece.shape[1] for _, piece, _ in pieces) < out.size:
            out.fill(complex(np.nan, np.nan))
        for swath, piece, line in pieces:
            swath.fill(piece, line, out, piece.within(window))


def _raw_band(path: Location, shape: Pair) -> RawBand | None:
    """The pixels of a TIFF that is laid out as ESA writes it. Only its tags are read."""
    wanted = {_HEIGHT: shape[0], _WIDTH: shape[1], **_PLAIN}
    tags = Directory(path).numbers([*wanted, _STRIP_OFFSETS, _STRIP_ROWS, _STRIP_BYTES], shape[0])
    if any(tags.get(tag, [1]) != [value] for tag, value in wanted.items()) or path.read(2) != b"II":
        return None
    offsets, row_bytes = tags.get(_STRIP_OFFSETS), shape[1] * _PIXEL.itemsize
    if not offsets or not offsets[0] or not (strip_rows := tags.get(_STRIP_ROWS, [shape[0]])[0]):
        return None
    end = offsets[0] + shape[0] * row_bytes
    starts = range(offsets[0], end, strip_rows * row_bytes)
    if offsets != list(starts) or tags.get(_STRIP_BYTES) != [min(starts.step, end - one) for one in starts]:
        return None
    if (size := path.size()) < end:
        raise InputError(
            f"{path} is too short: it has {size} bytes, but its pixels reach to byte {end}. Copy it again."
        )
    return RawBand(path, _PIXEL, shape, offsets[0])
