"""Small NISAR products, written without the package."""

from itertools import combinations_with_replacement

import h5py
import numpy as np

from tests.support.scenes import random_channels

ROWS, COLUMNS = SHAPE = (12, 21)
CHANNELS = {name.upper(): image for name, image in random_channels(SHAPE).items()}
CHANNELS["HV"][2, 10] = 6j
TABLES = "metadata/calibrationInformation/geometry"
FLAG = "metadata/processingInformation/parameters/polarimetricSymmetrizationApplied"


def write(path, product, channels=CHANNELS, frequency="A", release="P06000"):
    """The sigma0 table is 1 + column/10 + row/2, and the gamma0 table twice that."""
    layers = channels
    if product == "GCOV":
        pairs = combinations_with_replacement(channels.items(), 2)
        layers = {a + b: abs(x) ** 2 if a == b else x * y.conj() for (a, x), (b, y) in pairs}
        layers["rtcGammaToSigmaFactor"] = np.tile(np.arange(1, COLUMNS + 1, dtype="f4") / 8, (ROWS, 1))
    rows, columns = np.array([0, 4, 12]), np.array([0, 10, 20, 30])
    with h5py.File(path, "a") as file:
        root = file.require_group(f"science/LSAR/{product}")
        group = root.create_group(f"{'swaths' if product == 'RSLC' else 'grids'}/frequency{frequency}")
        for name, image in layers.items():
            group.create_dataset(name, data=image, chunks=(8, 8), compression="gzip", shuffle=True)
        if product == "RSLC":
            group["slantRange"], group["processedCenterFrequency"] = 9e5 + 6.0 * np.arange(COLUMNS), 1.25e9
        else:
            group["xCoordinates"] = 500_005 + 10.0 * np.arange(COLUMNS)
            group["yCoordinates"] = 4_000_000 - 2.5 - 5.0 * np.arange(ROWS)
            group["projection"], group["centerFrequency"] = np.uint32(32611), 1.25e9
        if "metadata" in root:
            return path
        file["science/LSAR/identification/compositeReleaseId"] = np.bytes_(release)
        tables = root.create_group(TABLES)
        tables["sigma0"] = (1 + columns / 10 + rows[:, None] / 2).astype("f4")
        tables["gamma0"] = 2 * tables["sigma0"][:]
        if product != "RSLC":
            tables["xCoordinates"], tables["yCoordinates"] = 500_005.0 + 10 * columns, 3_999_997.5 - 5 * rows
            return path
        root["swaths/zeroDopplerTime"] = 100 + 0.5 * np.arange(ROWS)
        root["swaths/zeroDopplerTime"].attrs["units"] = "seconds since 2026-07-01T00:00:00"
        grid = root.create_group("metadata/geolocationGrid")
        for holder in (tables, grid):
            holder["slantRange"], holder["zeroDopplerTime"] = 9e5 + 6 * columns, 40 + 0.5 * rows
            holder["zeroDopplerTime"].attrs["units"] = "seconds since 2026-07-01T00:01:00"
        grid["heightAboveEllipsoid"], grid["epsg"], ones = [-500.0, 0.0], 4326, np.ones((2, 3, 4))
        grid["coordinateX"], grid["coordinateY"] = ones * columns / 100, ones * rows[:, None] / 100
        grid["incidenceAngle"] = 35 * ones
    return path


def change(path, name, value=None):
    with h5py.File(path, "a") as file:
        file["science/LSAR"].pop(name, None)
        if value is not None:
            file["science/LSAR"][name] = value
