"""A block of samples as it lies in a GeoTIFF: deflated where that pays, and else only wrapped.

Speckle shrinks by a tenth, for as much work as an analysis. Empty borders and classes shrink to nearly
nothing. Deflate allows stretches that are stored as they are, so one file can hold both.
"""

import struct

import numpy as np
from isal import isal_zlib
from numpy.typing import NDArray

BLOCK = 256
# GDAL's layout puts a block's size before it, and repeats its last bytes after it.
LEADER_BYTES = TRAILER_BYTES = 4

_TRIAL_ROWS = slice(16, None, 32)
_WORTHWHILE_SHARE = 0.6
_STRETCH = 65535
_ZLIB_HEADER = b"\x78\x01"


def packed(samples: NDArray) -> bytes:
    """With its leader and trailer. A block is stored whole, even at the image's edge, and little-endian."""
    if samples.shape != (BLOCK, BLOCK):
        samples = np.pad(samples, [(0, BLOCK - size) for size in samples.shape])
    samples = np.ascontiguousarray(samples, samples.dtype.newbyteorder("<"))
    content, trial = samples.reshape(-1).view(np.uint8).data, samples[_TRIAL_ROWS].tobytes()
    if len(isal_zlib.compress(trial, 1)) < _WORTHWHILE_SHARE * len(trial):
        stream = isal_zlib.compress(content, 1)
        if len(stream) < len(content):
            return _framed([stream])
    return _framed(_stored(content))


def most_bytes(dtype: np.dtype) -> int:
    """The size of a packed block that does not compress. No other is larger."""
    size = BLOCK**2 * dtype.itemsize
    return LEADER_BYTES + len(_ZLIB_HEADER) + size + 5 * -(-size // _STRETCH) + 4 + TRAILER_BYTES


def _stored(content: memoryview) -> list[bytes | memoryview]:
    """A zlib stream without compression (RFC 1950 and 1951). zlib's own level 0 is several times slower."""
    parts: list[bytes | memoryview] = [_ZLIB_HEADER]
    for start in range(0, len(content), _STRETCH):
        stretch, is_last = content[start : start + _STRETCH], start + _STRETCH >= len(content)
        parts += [struct.pack("<?HH", is_last, len(stretch), len(stretch) ^ 0xFFFF), stretch]
    return [*parts, isal_zlib.adler32(content).to_bytes(4, "big")]


def _framed(parts: list[bytes | memoryview]) -> bytes:
    leader = sum(map(len, parts)).to_bytes(LEADER_BYTES, "little")
    return b"".join([leader, *parts, parts[-1][-TRAILER_BYTES:]])
