"""The header of a Cloud-Optimized GeoTIFF: the tags that GDAL made, and where each block lies."""

import struct
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from polsar_xr.io.exports.geotiff_deflate import LEADER_BYTES, TRAILER_BYTES
from polsar_xr.io.exports.geotiff_pyramid import Pyramid

_SUBFILE_TYPE, _WIDTH, _HEIGHT, _BLOCK_OFFSETS, _BLOCK_SIZES = 254, 256, 257, 324, 325
# What an overview shares with the image: the kind of samples and blocks, the colours and the no-data value.
_SHARED = (258, 259, 262, 277, 284, 317, 320, 322, 323, 338, 339, 42113)
_LONG, _LONG8 = 4, 16
_BYTES_OF_TYPE = {1: 1, 2: 1, 3: 2, _LONG: 4, 5: 8, 6: 1, 7: 1, 8: 2, 9: 4, 10: 8, 11: 4, 12: 8, _LONG8: 8}
_MOST_CLASSIC_BYTES = 2**32 - 1

# GDAL knows the layout by this note, and marks in it when an edit has broken the layout.
_LAYOUT = (
    b"LAYOUT=IFDS_BEFORE_DATA\nBLOCK_ORDER=ROW_MAJOR\nBLOCK_LEADER=SIZE_AS_UINT4\n"
    b"BLOCK_TRAILER=LAST_4_BYTES_REPEATED\nKNOWN_INCOMPATIBLE_EDITION=NO\n "
)
_NOTE = b"GDAL_STRUCTURAL_METADATA_SIZE=%06d bytes\n%b" % (len(_LAYOUT), _LAYOUT)


class Field(NamedTuple):
    type: int
    content: bytes


Tags = Mapping[int, Field]


class _Flavour(NamedTuple):
    """`tally` and `word` are struct's letters for the number of tags and for an offset."""

    magic: bytes
    tally: str
    word: str
    offset_type: int


_CLASSIC = _Flavour(b"II*\0", "H", "I", _LONG)
_BIG = _Flavour(b"II+\0\x08\0\0\0", "Q", "Q", _LONG8)


def tags_of(template: bytes) -> Tags:
    """The tags of the first image in a little-endian BigTIFF."""
    (start,) = struct.unpack_from("<Q", template, len(_BIG.magic))
    (count,) = struct.unpack_from("<Q", template, start)
    tags = {}
    for tag, kind, length, inline in struct.iter_unpack("<HHQ8s", template[start + 8 :][: 20 * count]):
        size, offset = length * _BYTES_OF_TYPE[kind], int.from_bytes(inline, "little")
        tags[tag] = Field(kind, inline[:size] if size <= len(inline) else template[offset : offset + size])
    return tags


def most_header_bytes(tags: Tags, pyramid: Pyramid) -> int:
    return _length(_BIG, tags, pyramid)


def header(tags: Tags, pyramid: Pyramid, sizes: NDArray) -> bytes:
    """All that comes before packed blocks of these sizes, which follow end to end."""
    fits = _length(_CLASSIC, tags, pyramid) + sizes.sum() <= _MOST_CLASSIC_BYTES
    flavour = _CLASSIC if fits else _BIG
    starts = _length(flavour, tags, pyramid) + np.cumsum(sizes) - sizes
    return _laid_out(flavour, tags, pyramid, starts + LEADER_BYTES, sizes - LEADER_BYTES - TRAILER_BYTES)


def _length(flavour: _Flavour, tags: Tags, pyramid: Pyramid) -> int:
    blank = np.zeros(pyramid.block_count, np.int64)
    return len(_laid_out(flavour, tags, pyramid, blank, blank))


def _laid_out(flavour: _Flavour, tags: Tags, pyramid: Pyramid, offsets: NDArray, sizes: NDArray) -> bytes:
    """The directories come first and the tables of blocks last, so a reader's first request tells it most."""
    overview = {tag: tags[tag] for tag in _SHARED if tag in tags} | {_SUBFILE_TYPE: _field(_LONG, 1)}
    directories = [
        {
            **(overview if level else tags),
            _HEIGHT: _field(_LONG, grid.shape[0]),
            _WIDTH: _field(_LONG, grid.shape[1]),
            _BLOCK_OFFSETS: _field(flavour.offset_type, offsets[blocks.start : blocks.stop]),
            _BLOCK_SIZES: _field(_LONG, sizes[blocks.start : blocks.stop]),
        }
        for level, (grid, blocks) in enumerate(zip(pyramid.levels, pyramid.numbers, strict=True))
    ]
    count, word = struct.Struct(f"<{flavour.tally}"), struct.Struct(f"<{flavour.word}")
    entry = struct.Struct(f"<HH{flavour.word}{word.size}s")
    note = _even(_NOTE)
    start = len(flavour.magic) + word.size + len(note)
    *starts, end = np.cumsum(
        [start, *(count.size + len(one) * entry.size + word.size for one in directories)]
    )
    values, places = bytearray(), {}
    fields = [(level, tag, field) for level, one in enumerate(directories) for tag, field in one.items()]
    for level, tag, field in sorted(fields, key=lambda one: one[1] in (_BLOCK_OFFSETS, _BLOCK_SIZES)):
        if len(field.content) > word.size:
            places[level, tag] = word.pack(end + len(values))
            values += _even(field.content)
    parts = [flavour.magic, word.pack(start), note]
    for level, (directory, following) in enumerate(zip(directories, [*starts[1:], 0], strict=True)):
        parts.append(count.pack(len(directory)))
        for tag, (kind, content) in sorted(directory.items()):
            length = len(content) // _BYTES_OF_TYPE[kind]
            parts.append(entry.pack(tag, kind, length, places.get((level, tag), content)))
        parts.append(word.pack(following))
    return b"".join([*parts, values])


def _field(kind: int, numbers: ArrayLike) -> Field:
    return Field(kind, np.asarray(numbers).astype(f"<u{_BYTES_OF_TYPE[kind]}").tobytes())


def _even(content: bytes) -> bytes:
    """TIFF's offsets are even."""
    return content + bytes(len(content) % 2)
