"""The least that any such program must do: import the libraries, read the input and write the output.

Usage: floor.py INPUT OUTPUT BYTES_TO_WRITE TIMES_TO_READ
"""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.array  # noqa: F401
import numba  # noqa: F401
import xarray  # noqa: F401
import zarr  # noqa: F401

BUFFER = 4 << 20


def read(path: Path) -> None:
    buffer = bytearray(BUFFER)
    with path.open("rb", buffering=0) as file:
        while file.readinto(buffer):
            pass


def write(path: Path, size: int) -> None:
    buffer = memoryview(bytes([1]) * BUFFER)
    with path.open("wb", buffering=0) as file:
        for start in range(0, size, BUFFER):
            file.write(buffer[: size - start])


if __name__ == "__main__":
    source, output, size, reads = Path(sys.argv[1]), Path(sys.argv[2]), int(sys.argv[3]), int(sys.argv[4])
    threads = os.cpu_count() or 1
    output.mkdir()
    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(read, sorted(source.glob("*.bin")) * reads))
        list(pool.map(write, [output / str(n) for n in range(threads)], [size // threads] * threads))
