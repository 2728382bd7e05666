"""Which pictures apply to each product."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import xarray as xr

from polsar_xr import plot
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.report.quality import images_in

Drawing = tuple[str, Callable[[], Any]]

_SIZE = 900
_MOST_MAPS = 4
_MOST_REFLECTORS = 1
_FIRST = (
    "entropy",
    "alpha",
    "anisotropy",
    "rr_ll_magnitude",
    "rr_ll_phase",
    "hh_vv_magnitude",
    "hh_vv_phase",
)


def drawings(product: xr.Dataset, groups: Mapping[str, xr.Dataset]) -> Iterator[Drawing]:
    """A caption and a call for each. Of a stack, the first image is shown."""
    names = images_in(product)
    product = _first_image(product)
    if "polsar_kind" in product.attrs or "odd_bounce" in product:
        yield (
            "Red is even bounce, green cross-pol and blue odd bounce.",
            partial(plot.composite, product, size=_SIZE),
        )
        if "polsar_kind" in product.attrs:
            yield (
                "The three channels, each on its own scale.",
                partial(plot.composite, product, "channels", size=_SIZE),
            )
        return
    if "flag" in product and "range" in product.dims:
        product = product.isel({dim: 0 for dim in product["flag"].dims if dim != "range"})
        yield "Each parameter against range.", partial(plot.calibration, product)
        for index in range(min(product.sizes.get("reflector", 0), _MOST_REFLECTORS)):
            yield (
                "An ideal trihedral's signatures do not depend on tilt.",
                partial(plot.reflector, product, index),
            )
    if "tilt" in product.dims and product["co_pol"].ndim == 2:
        for channel in ("co_pol", "cross_pol"):
            yield "Power over its peak, for each state sent.", partial(plot.signature, product, channel)
    if {"surface", "double_bounce", "volume"} <= set(names):
        yield "The three powers on one scale.", partial(plot.composite, product, size=_SIZE)
        names = [name for name in names if name not in ("surface", "double_bounce", "volume")]
    backgrounds = [one for one in groups.values() if {"t11", "c11", "hh", "surface", "odd_bounce"} & set(one)]
    if "man_made" in names and backgrounds:
        draw = partial(plot.man_made, product, _first_image(backgrounds[0]), size=_SIZE)
        yield "Buildings that line up with the flight path are not marked.", draw
        return
    is_eigen = {"entropy", "alpha", "span"} <= set(names)
    for name in sorted(
        names, key=lambda name: (_FIRST.index(name) if name in _FIRST else len(_FIRST), name != "span", name)
    )[:_MOST_MAPS]:
        yield "", partial(plot.image, product, name, size=_SIZE)
    if is_eigen:
        yield (
            "The zones at their default limits, and the feasible boundary.",
            partial(plot.h_alpha_plane, product),
        )
        yield (
            "The same plane for six equal shares of the pixels, by total power.",
            partial(plot.h_alpha_tp, product),
        )


def _first_image(product: xr.Dataset) -> xr.Dataset:
    lead = {dim: 0 for name in images_in(product) for dim in product[name].dims if dim not in IMAGE_DIMS}
    return product.isel(lead) if lead else product
