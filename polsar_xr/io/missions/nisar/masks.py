"""The samples that a NISAR product marks as invalid: transmit gaps, partly focused edges, lost echoes."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.plan import Band
from polsar_xr.errors import warn
from polsar_xr.io.bands.channels import channels_among
from polsar_xr.io.bands.decoding import MaskedBand
from polsar_xr.io.bands.scaling import SharedBand
from polsar_xr.io.containers import hdf5
from polsar_xr.io.missions.nisar.layers import Layers, own_band
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

_SAMPLES, _EXCEPTIONS = "validSamplesSubSwath", "inputDataExceptionMask"
_OUTSIDE = 255
_FOCUS_BITS = {"hh": 256, "hv": 512, "vh": 1024, "vv": 2048}


@dataclass(frozen=True)
class ValidityBand:
    """1 where all of the product's marks call a sample valid, else 0.

    `spans` hold, for each subswath and line, the first valid column and the one after the last.
    `subswaths` numbers each pixel's subswath. `focus` has the bits `focused` set in a good pixel.
    """

    spans: tuple[Band, ...]
    subswaths: Band | None
    focus: Band | None
    focused: int

    def read(self, window: Window, out: NDArray) -> None:
        valid = np.full(window.shape, not self.spans)
        columns = np.arange(window.left, window.right)
        for table in self.spans:
            span = _whole_numbers(table, Window(window.top, window.bottom, 0, 2))
            valid |= (span[:, :1] <= columns) & (columns < span[:, 1:])
        if self.subswaths:
            number = _whole_numbers(self.subswaths, window)
            valid &= (number > 0) & (number != _OUTSIDE)
        if self.focus:
            valid &= _whole_numbers(self.focus, window) & self.focused == self.focused
        out[...] = valid


def masked(layers: Layers, group: Any, path: Location) -> Layers:
    """The layers with NaN at invalid samples."""
    _warn_of_anomalies(group, path)
    spans = _spans(group, layers.shape, path)
    subswaths, focus = _subswaths(group, layers.shape, path), _focus(group, layers.shape, path)
    if not (spans or subswaths or focus):
        return layers
    focused = sum(_FOCUS_BITS.get(channel, 0) for channel in channels_among(layers.terms.values()))
    validity = SharedBand(ValidityBand(spans, subswaths, focus, focused))
    bands: dict[str, Band] = {name: MaskedBand(band, validity) for name, band in layers.bands.items()}
    return layers._replace(bands=bands, applied=[*layers.applied, "left out the samples marked invalid"])


def _spans(group: Any, shape: Pair, path: Location) -> tuple[Band, ...]:
    """An RSLC's tables of valid samples. None are needed if every sample is valid."""
    held = sorted(name for name in group if re.fullmatch(f"{_SAMPLES}[1-9]", str(name)))
    stated = hdf5.text_in(group, "numberOfSubSwaths")
    # Tables beyond the stated number are spares, and hold nothing.
    names = [f"{_SAMPLES}{n + 1}" for n in range(int(stated))] if re.fullmatch("[1-9]", stated) else held
    if not held or not all(_is_usable(group, name, (shape[0], 2), path) for name in names):
        return ()
    tables = [np.clip(group[name][()].astype(float), 0, shape[1]) for name in names]
    widths = np.array([table[:, 1] - table[:, 0] for table in tables])
    if (widths <= 0).all():  # Tools that crop a product leave such tables beside good pixels.
        _warn_unused(f"{group.name}/{names[0]}", "calls no sample valid, so it was not filled in", path)
        return ()
    if (widths == shape[1]).any(axis=0).all():
        return ()
    return tuple(own_band(group, name, path) for name in names)


def _subswaths(group: Any, shape: Pair, path: Location) -> Band | None:
    if "mask" not in group or not _is_usable(group, "mask", shape, path):
        return None
    # In samples from before launch, 0 was good, and the layer might flag layover and shadow.
    version = hdf5.text_in(group.parent.parent.parent, "identification/productSpecificationVersion")
    if re.match(r"0\.|1\.[012]\b", version):
        _warn_unused(f"{group.name}/mask", f"follows specification {version[:20]}, where 0 can be good", path)
        return None
    if (meaning := _description(group["mask"])) and not re.search("sub.?swath|valid", meaning.lower()):
        _warn_unused(f"{group.name}/mask", f"is described as {meaning[:80]!r}, not as subswaths", path)
        return None
    return own_band(group, "mask", path)


def _focus(group: Any, shape: Pair, path: Location) -> Band | None:
    """Since specification 1.6, this layer also says for each channel whether its echoes were complete."""
    if _EXCEPTIONS not in group or not re.search(r"256\s*:\s*HH", _description(group[_EXCEPTIONS])):
        return None
    return own_band(group, _EXCEPTIONS, path) if _is_usable(group, _EXCEPTIONS, shape, path) else None


def _warn_of_anomalies(group: Any, path: Location) -> None:
    code = hdf5.text_in(group.parent.parent.parent, "identification/hasInputDataException")
    if code.lower() not in ("", "0", "false"):
        warn(
            f"{path.name} says that the instrument had an anomaly (hasInputDataException is {code[:20]}). "
            f"Those pixels are kept; the layer {_EXCEPTIONS} shows where they are."
        )


def _is_usable(group: Any, name: str, shape: Pair, path: Location) -> bool:
    dataset = group.get(name)
    if getattr(dataset, "shape", None) != shape or dataset.dtype.kind not in "iuf":
        _warn_unused(f"{group.name}/{name}", f"does not hold {shape[0]} × {shape[1]} numbers", path)
        return False
    return True


def _warn_unused(name: str, cause: str, path: Location) -> None:
    warn(
        f"{path}: {name} {cause}. It is not used, and invalid samples may count as data. "
        "Give mask=False to go on without this warning."
    )


def _description(dataset: Any) -> str:
    return hdf5.text(dataset.attrs.get("description", ""))


def _whole_numbers(band: Band, window: Window) -> NDArray:
    values = np.empty(window.shape, np.int32)
    with np.errstate(invalid="ignore"):  # A subsetter may have stored the codes as floats, with NaN.
        band.read(window, values)
    return values
