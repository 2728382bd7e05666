"""What the HTML report shows of change: a time series, as a picture and a table, and maps."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr import plot
from polsar_xr.plot.changes import changed_shares, draw_shares, interval_labels
from polsar_xr.report.gallery import Drawing
from polsar_xr.stages.change.detecting import CHANGE, COUNT, FIRST, LAST
from polsar_xr.stages.change.looks import LOOKS
from polsar_xr.stages.change.matrices import TIME

_SIZE = 900
_MOST_INTERVALS = 4


def is_change(product: xr.Dataset) -> bool:
    whole = {CHANGE.name, COUNT.name, FIRST.name, LAST.name} <= set(product) and TIME in product.dims
    return whole and product.attrs.get("polsar_product") == "detect_change"


def change_section(product: xr.Dataset) -> tuple[str, list[tuple[str, ...]], list[Drawing]]:
    """The summary, the table and the drawings."""
    shares, labels = changed_shares(product), interval_labels(product)
    looks = f", with {float(product[LOOKS.name]):.3g} looks" if LOOKS.name in product else ""
    table = [("interval that ends on", *shares["direction"].values)]
    table += [
        (label, *(f"{one:.2%}" for one in row)) for label, row in zip(labels, shares.values, strict=True)
    ]
    drawings: list[Drawing] = []
    if len(labels) > 1:
        drawings.append(("False alarms are included.", partial(draw_shares, shares)))
        for name in (FIRST.name, LAST.name, COUNT.name):
            drawings.append(("Grey did not change.", partial(plot.change_map, product, name, size=_SIZE)))
    busiest = np.argsort(-shares.values.sum(axis=1), kind="stable")[:_MOST_INTERVALS]
    caption = f"One of the {_MOST_INTERVALS} intervals with the most change." * (len(labels) > len(busiest))
    drawings += [(caption, partial(_interval, product, n, labels[n])) for n in sorted(busiest)]
    return f"a test of {len(labels) + 1} dates for change{looks}", table, drawings


def _interval(product: xr.Dataset, index: int, label: str) -> Any:
    ax = plot.image(product.isel({TIME: index}), CHANGE.name, size=_SIZE)
    ax.set_title(f"Change up to {label}")
    return ax
