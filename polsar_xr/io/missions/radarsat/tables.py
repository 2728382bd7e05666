"""The calibration tables of RADARSAT-2 and RCM."""

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.io.containers.xml_files import numbers_at, read_xml, whole_number_at
from polsar_xr.storage.location import Location


def column_gains(path: Location, columns: int, first_column: int) -> NDArray:
    """The amplitude gain of each column as stored. The table's offset is for detected products only.

    `first_column` is where the image starts among the columns that the table counts.
    """
    table = read_xml(path)
    values = np.array(numbers_at(table, "gains", path))
    first, step, count = 0, 1, columns
    if any(table.find(place) is not None for place in ("pixelFirstLutValue", "stepSize")):
        first, step, count = (
            whole_number_at(table, place, path)
            for place in ("pixelFirstLutValue", "stepSize", "numberOfValues")
        )
        first -= first_column
    if len(values) != count:
        raise InputError(
            f"Sizes disagree: {path} has {len(values)} gains, not {count}. Use the original file."
        )
    if not ((values > 1e-30) & (values < 1e30)).all():
        raise InputError(f"{path} has a gain that is zero, negative or absurd. Use the original file.")
    nodes = first + step * np.arange(count, dtype=float)
    if not step or max(nodes.min(), columns - 1 - nodes.max()) >= abs(step):
        raise InputError(
            f"{path} covers columns {nodes.min():.0f} to {nodes.max():.0f}, but the image has {columns}. "
            "Use the original file."
        )
    order = np.argsort(nodes)  # The step is negative where the image is stored far range first.
    return (1 / np.interp(np.arange(columns), nodes[order], values[order])).astype(np.float32)
