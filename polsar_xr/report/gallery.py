"""The pictures that a product's declaration asks for, as far as it still has their variables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import xarray as xr

from polsar_xr import plot
from polsar_xr.model.modes import stated_mode
from polsar_xr.model.quantities import is_composite
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.pipeline.recipes.map_step import GROUP as TERRAIN
from polsar_xr.report.quality import images_in
from polsar_xr.stages.products import Declaration

Drawing = tuple[str, Callable[[], Any]]

_SIZE = 900
_MOST_MAPS = 4
_MOST_REFLECTORS = 1
_POWERS = ("surface", "double_bounce", "volume")
_PAULI = ("odd_bounce", "even_bounce", "cross_pol")
_TERRAIN = {
    "before_flattening": "Slopes that face the radar are bright, and those that face away are dark.",
    "after_flattening": "Divided by the lit area, the power shows the land cover.",
    "layover_shadow": "In layover several places share a pixel, and from shadow no echo returns.",
}


def drawings(
    product: xr.Dataset, groups: Mapping[str, xr.Dataset], declaration: Declaration | None
) -> Iterator[Drawing]:
    """A caption and a call for each. Of a stack, the first image is shown."""
    product = _first_image(product)
    if "flag" in product and "range" in product.dims:
        yield from _calibration(product)
        return
    if is_composite(product):
        yield "The composite as it is stored.", partial(plot.composite, product, size=_SIZE)
        return
    if product.attrs.get("polsar_product") == TERRAIN:
        for name in sorted(images_in(product), key=lambda name: [*_TERRAIN, name].index(name)):
            yield _TERRAIN.get(name, ""), partial(plot.image, product, name, size=_SIZE)
        return
    usual = ("pauli", "channels") if "polsar_kind" in product.attrs else ("powers", "map")
    pictures = declaration.pictures if declaration else usual
    found = [one for picture in pictures for one in _drawings(picture, product, groups, pictures)]
    yield from found or _drawings("map", product, groups, ())


def _drawings(
    picture: str, product: xr.Dataset, groups: Mapping[str, xr.Dataset], pictures: Sequence[str]
) -> Iterator[Drawing]:
    names = set(images_in(product))
    is_scene, is_eigen = "polsar_kind" in product.attrs, {"entropy", "alpha", "span"} <= names
    match picture:
        case "pauli" if (is_scene and not stated_mode(product)) or set(_PAULI) <= names:
            caption = "Red is even bounce, green cross-pol and blue odd bounce."
            yield caption, partial(plot.composite, product, size=_SIZE)
        case "channels" if is_scene:
            caption = "The powers of the channels, each on its own scale."
            yield caption, partial(plot.composite, product, "channels", size=_SIZE)
        case "powers" if set(_POWERS) <= names:
            yield "The three powers on one scale.", partial(plot.composite, product, size=_SIZE)
        case "map":
            shown = _POWERS if "powers" in pictures and set(_POWERS) <= names else ()
            for name in [name for name in images_in(product) if name not in shown][:_MOST_MAPS]:
                yield "", partial(plot.image, product, name, size=_SIZE)
        case "man_made" if "man_made" in names and (background := _background(groups)):
            caption = "Buildings that line up with the flight path are not marked."
            yield caption, partial(plot.man_made, product, background, size=_SIZE)
        case "h_alpha" if is_eigen:
            caption = "The zones at their default limits, and the feasible boundary."
            yield caption, partial(plot.h_alpha_plane, product)
        case "h_alpha_tp" if is_eigen:
            caption = "The same plane for six equal shares of the pixels, by total power."
            yield caption, partial(plot.h_alpha_tp, product)
        case "signature":
            for channel in (name for name in ("co_pol", "cross_pol") if name in product):
                if product[channel].ndim == 2:
                    yield (
                        "Power over its peak, for each state sent.",
                        partial(plot.signature, product, channel),
                    )


def _calibration(parameters: xr.Dataset) -> Iterator[Drawing]:
    parameters = parameters.isel({dim: 0 for dim in parameters["flag"].dims if dim != "range"})
    yield "Each parameter against range.", partial(plot.calibration, parameters)
    for index in range(min(parameters.sizes.get("reflector", 0), _MOST_REFLECTORS)):
        yield (
            "An ideal trihedral's signatures do not depend on tilt.",
            partial(plot.reflector, parameters, index),
        )


def _background(groups: Mapping[str, xr.Dataset]) -> xr.Dataset | None:
    for group in groups.values():
        if "polsar_kind" in group.attrs or set(_POWERS) <= set(group) or set(_PAULI) <= set(group):
            return _first_image(group)
    return None


def _first_image(product: xr.Dataset) -> xr.Dataset:
    lead = {dim: 0 for name in images_in(product) for dim in product[name].dims if dim not in IMAGE_DIMS}
    return product.isel(lead) if lead else product
