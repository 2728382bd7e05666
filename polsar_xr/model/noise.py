"""The thermal noise of a scene, as tables that travel in a scalar coordinate.

A channel's noise power, in the units of the scene's powers, is a sum of terms. Each is a profile along
`azimuth_time` times one along `slant_range`. Nothing counts in pixels, so the tables outlast any selection.
The coordinate's value is their checksum, which shows when two products are stacked.
"""

import base64
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.errors import InputError

NOISE = "thermal_noise"
AXES = {"y": "azimuth_time", "x": "slant_range"}

_MAX_BYTES = 64 << 20


class Profile(NamedTuple):
    """Linear between the rising `nodes`, and 0 beyond them."""

    nodes: NDArray
    values: NDArray

    def at(self, positions: NDArray) -> NDArray:
        return np.asarray(np.interp(positions, self.nodes, self.values, 0, 0))


class NoiseTerm(NamedTuple):
    """`channel` counts from 0, in the order of the scene's variables."""

    channel: int
    azimuth: Profile
    range: Profile


def noise_coordinate(terms: Sequence[NoiseTerm], doubt: str = "") -> xr.Variable:
    """What a reader puts under `NOISE`. Whoever removes the noise is warned of `doubt`."""
    numbers: list[Sequence[float] | NDArray] = []
    for channel, *profiles in terms:
        numbers.append([channel, *(len(nodes) for nodes, _ in profiles)])
        numbers += [part for nodes, values in profiles for part in (nodes, values.astype(np.float32))]
    tables = base64.b64encode(zlib.compress(np.concatenate(numbers).astype("<f8").tobytes(), 1))
    attrs = {"long_name": "checksum of the thermal noise tables", "tables": tables.decode()}
    return xr.Variable((), _checksum(tables), attrs | ({"doubt": doubt} if doubt else {}))


def terms_of(noise: xr.Variable) -> list[NoiseTerm]:
    if noise.ndim:
        raise InputError("These scenes have different noise. Remove it from each before you join them.")
    tables = str(noise.attrs.get("tables", "")).encode()
    if not tables or _checksum(tables) != noise.values:
        raise InputError(
            f"The attributes of {NOISE}, which hold its tables, were lost or changed. Open the product "
            "again, and remove the noise before other work."
        )
    rest = np.frombuffer(zlib.decompressobj().decompress(base64.b64decode(tables), _MAX_BYTES), "<f8")
    terms = []
    while len(rest):
        channel, rows, columns = map(int, rest[:3])
        _, *parts, rest = np.split(rest, np.cumsum([3, rows, rows, columns, columns]))
        terms.append(NoiseTerm(channel, Profile(*parts[:2]), Profile(*parts[2:])))
    return terms


def _checksum(tables: bytes) -> int:
    return zlib.crc32(tables) >> 1  # It fits the integers of every format.
