"""What the bands of plain rasters hold, going by the names of files and bands."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError, warn
from polsar_xr.io.bands.assembly import Assembly, Layer, scene_of
from polsar_xr.io.bands.layer_names import BY_HAND, CHANNEL_FAMILIES, Label, label_of, part_of, says_decibels
from polsar_xr.io.containers.images import Image
from polsar_xr.model.kinds import NEEDS_PHASE

_SAMPLE_SIDE = 32
_NOT_I_OR_Q = (
    "amp",
    "mag",
    "abs",
    "phase",
    "arg",
    "intens",
    "power",
    "sigma",
    "gamma",
    "beta",
    "mask",
    "inc",
)


def layers_of_file(image: Image, label: Label) -> list[Layer]:
    """The layer that a whole file is, or its two parts."""
    stated = label_of(image.names[0])
    if (
        label.pattern
        and stated
        and stated.family == label.family
        and label.family in CHANNEL_FAMILIES
        and stated.layer != label.layer
    ):
        warn(
            f"{image.path} is read as {label.layer.upper()}, but describes its band as {image.names[0]}. "
            f"Rename it if that is wrong, or {BY_HAND}."
        )
    if len(image.bands) == 1:
        return [_layer(image, 0, label, str(image.path))]
    if len(image.bands) > 2 or image.is_complex:
        raise InputError(
            f"{image.path} has {len(image.bands)} bands, but the file of {label.layer.upper()} must have "
            "one, or two real ones for I and Q."
        )
    parts = enumerate(i_and_q(image))
    return [_layer(image, k, label._replace(part=part), str(image.path)) for k, part in parts]


def scene_in_bands(image: Image) -> Assembly:
    """The scene in one file. Bands beside it, such as a span or a height, are passed over."""
    layers = [
        _layer(image, k, label, f"the band {name} of {image.path}")
        for k, name in enumerate(image.names)
        if (label := label_of(name))
    ]
    if not layers:
        raise _unnamed(image)
    groups = _groups(layers)
    scenes = []
    for group in groups:
        with suppress(InputError):
            scenes.append(scene_of(group, str(image.path)))
    if len(scenes) > 1:
        raise InputError(
            f"{image.path} holds several scenes, in the bands {_names(image)}. Copy the bands of one into a "
            "file of their own."
        )
    return scenes[0] if scenes else scene_of(max(groups, key=len), str(image.path))


def _groups(layers: Sequence[Layer]) -> list[list[Layer]]:
    """By matrix, and by the rest of their names where some layer comes twice."""
    repeats = len({(one.label.layer, one.label.part) for one in layers}) < len(layers)
    repeats |= len({bool(one.label.part) for one in layers if one.label.family in CHANNEL_FAMILIES}) > 1
    groups: dict[tuple[str, str], list[Layer]] = {}
    for layer in layers:
        groups.setdefault((matrix_key(layer.label), layer.label.pattern if repeats else ""), []).append(layer)
    return list(groups.values())


def matrix_key(label: Label) -> str:
    """The same for layers that can belong to one matrix."""
    return label.layer[0] if label.family == "element" else label.family


def _layer(image: Image, index: int, label: Label, source: str) -> Layer:
    stated = [*image.units[index : index + 1], *image.names[index : index + 1]]
    if not image.is_complex and any(map(says_decibels, stated)):
        raise InputError(f"{source} is in decibels, but a scene needs linear values. Export it without them.")
    return Layer(label, image.bands[index], image.is_complex, source)


def _names(image: Image) -> str:
    return ", ".join(name or "(unnamed)" for name in image.names[:20])


def _unnamed(image: Image) -> InputError:
    count = len(image.bands)
    if count == 1 or (count == 2 and not any(image.names)):
        return InputError(
            f"{image.path} has {count} band(s), and no channel in its name. {NEEDS_PHASE} "
            f"For one file per channel, put labels such as HH and HV in their names, or {BY_HAND}."
        )
    described = f"are described as {_names(image)}" if any(image.names) else "have no names"
    return InputError(
        f"The {count} bands of {image.path} {described}, so their meaning or order is unknown. If they are a "
        "scene, describe them as HH, HV, VH, VV, as i_HH, q_HH, …, or as T11, T12_real, T12_imag, …"
    )


def i_and_q(image: Image) -> list[str]:
    """Which of two real bands is I, and which is Q."""
    parts = [part_of(name) for name in image.names]
    if sorted(parts) == ["imag", "real"]:
        return parts
    if any(parts) or any(word in name.lower() for name in image.names for word in _NOT_I_OR_Q):
        cause = f"are described as {_names(image)}"
    elif image.dtype.startswith("uint") or _is_never_negative(image):
        cause = "begin with one that has no negative values, like an amplitude"
    else:
        return ["real", "imag"]
    raise InputError(
        f"The two bands of {image.path} {cause}, so they are not taken for I and Q. Make one complex band of "
        "them. If they are I and Q, describe them so."
    )


def _is_never_negative(image: Image) -> bool:
    """Judged by a few pixels at the centre. Amplitude and phase look just like I and Q from outside."""
    (top, bottom), (left, right) = (
        (max((side - _SAMPLE_SIDE) // 2, 0), min((side + _SAMPLE_SIDE) // 2, side)) for side in image.shape
    )
    window = Window(top, bottom, left, right)
    image.bands[0].read(window, sample := np.empty(window.shape, np.float32))
    return not (sample < 0).any() and np.unique(sample[sample > 0]).size >= _SAMPLE_SIDE
