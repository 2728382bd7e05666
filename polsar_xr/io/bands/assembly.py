"""A scene from images that are named as channels (HH), matrix elements (T12) or cross products (HHHV)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from math import sqrt
from typing import NamedTuple

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.bands.channels import channels_among, in_capitals, kind_of_channels, stand_ins
from polsar_xr.io.bands.decoding import ComplexBand, PartBand
from polsar_xr.io.bands.elements import MATRICES, SumBand, assembled, conversion_notes, matrix_named
from polsar_xr.io.bands.layer_names import BY_HAND, CHANNEL_OF_ELEMENT, Label
from polsar_xr.io.bands.scaling import ConjugateBand, ScaledBand
from polsar_xr.model.kinds import NEEDS_PHASE, names_of


@dataclass(frozen=True)
class Layer:
    """`source` names the file or the band, for messages."""

    label: Label
    band: Band
    is_complex: bool
    source: str


class Assembly(NamedTuple):
    """`notes` say what was done to the stored values. `mode` is that of a C2 whose layers tell it."""

    kind: str
    bands: dict[str, Band]
    notes: list[str]
    mode: str | None = None


def scene_of(layers: Sequence[Layer], where: str) -> Assembly:
    """The scene that layers of one family make up. `where` names them all, for messages."""
    family, joined = layers[0].label.family, _joined(layers, where)
    if family == "circular":
        return _from_circular(joined, where)
    if family == "element":
        return _from_elements(joined, where)
    if family == "term":
        return _from_terms(joined, where)
    if family == "scattering":
        if len(joined) == 2:
            raise InputError(
                f"{where} holds only {' and '.join(joined)}, which do not tell their two channels. Put those "
                f"in the names, or {BY_HAND}."
            )
        scene = _from_channels({CHANNEL_OF_ELEMENT[name]: one for name, one in joined.items()}, where)
        return scene._replace(notes=[*scene.notes, "s21 taken as hv"])
    return _from_channels(joined, where)


def _joined(layers: Sequence[Layer], where: str) -> dict[str, Layer]:
    """By name, with real and imaginary parts made one."""
    parts: dict[str, dict[str, Layer]] = {}
    for layer in layers:
        part = "" if layer.is_complex else layer.label.part
        own = parts.setdefault(layer.label.layer, {})
        if part in own or (own and "" in (part, *own)):
            raise InputError(f"{where} holds {layer.label.layer.upper()} more than once. Keep one of them.")
        own[part] = layer
    joined = {}
    for name, own in parts.items():
        first = next(iter(own.values()))
        if len(own) == 2:
            first = replace(first, band=ComplexBand(own["real"].band, own["imag"].band), is_complex=True)
        elif "" not in own and not ("real" in own and _is_power(first.label)):
            lacking = "imaginary part (Q)" if "real" in own else "real part (I)"
            raise InputError(f"{where} lacks the {lacking} that goes with {first.source}. Add it.")
        joined[name] = first
    return joined


def _is_power(label: Label) -> bool:
    name = label.layer
    if label.family == "circular":
        return name != "rrrl"
    return name[1] == name[2] if label.family == "element" else name[:2] == name[2:]


def _complex(layer: Layer) -> Band:
    if not layer.is_complex:
        raise InputError(
            f"{layer.source} holds real numbers: a detected image has lost the phase that polarimetry needs. "
            "Use the complex product. If it is one part of a complex image, put I or Q in its name."
        )
    return layer.band


def _value(layer: Layer) -> Band:
    if not _is_power(layer.label):
        return _complex(layer)
    return PartBand(layer.band, "real") if layer.is_complex else layer.band


def _from_channels(layers: Mapping[str, Layer], where: str) -> Assembly:
    bands = {name: _complex(layer) for name, layer in layers.items()}
    kind = kind_of_channels(bands, where, three_serve=True)
    copies = stand_ins(bands)
    bands |= {absent: bands[other] for absent, other in copies.items()}
    return Assembly(kind, bands, [f"{absent} is a copy of {other}" for absent, other in copies.items()])


def _upper_triangle(
    layers: Mapping[str, Layer], prefix: str, axes: Sequence[str], title: str, where: str
) -> dict[tuple[int, int], Band]:
    """Element (i, j) is named by the prefix and two axes. Its mirror image serves too."""
    bands, missing = {}, []
    for (i, first), (j, second) in combinations_with_replacement(enumerate(axes, 1), 2):
        if layer := layers.get(prefix + first + second):
            bands[i, j] = _value(layer)
        elif layer := layers.get(prefix + second + first):
            bands[i, j] = ConjugateBand(_value(layer))
        else:
            missing.append(prefix + first + second)
    if missing:
        only_powers = all(i == j for i, j in bands)
        cause = (
            f"Powers alone have no phase. {NEEDS_PHASE}"
            if only_powers
            else "Add them, named like the others."
        )
        raise InputError(f"{where} is an incomplete {title}: {in_capitals(missing)} missing. {cause}")
    return bands


def _from_elements(layers: Mapping[str, Layer], where: str) -> Assembly:
    matrix = matrix_named(set(layers))
    if matrix not in MATRICES:
        raise unsupported_matrix(matrix, where)
    letter = matrix[0].lower()
    bands = _upper_triangle(layers, letter, "1234"[: int(matrix[1])], f"{matrix} matrix", where)
    notes = ["the second channel taken as hv"] if matrix[1] == "4" else []
    if matrix not in ("T2", "T4"):
        return Assembly(matrix, {f"{letter}{i}{j}": band for (i, j), band in bands.items()}, notes)
    images = {f"t{i}{j}": band for (i, j), band in bands.items() if i == j}
    for part in ("real", "imag"):
        images |= {f"t{i}{j}_{part}": PartBand(band, part) for (i, j), band in bands.items() if i != j}
    kind, turned = assembled(matrix, images, hv_is_s21=False)
    return Assembly(kind, turned, [*conversion_notes(matrix), *notes], "hh_vv" if matrix == "T2" else None)


def unsupported_matrix(matrix: str, where: object) -> InputError:
    if matrix[1] == "1":
        return InputError(f"{where} holds {matrix}1, but no other element of its matrix. {NEEDS_PHASE}")
    return InputError(f"{where} holds a {matrix} matrix, of an interferometric pair. Give one date's matrix.")


def _from_terms(layers: Mapping[str, Layer], where: str) -> Assembly:
    """Cross products, as UAVSAR and NISAR name them, lack the √2 that C3 gives its cross-pol channel."""
    channels = channels_among(layers)
    kind = kind_of_channels(channels, where, three_serve=True)
    terms = _upper_triangle(
        layers, "", channels if kind == "S2" else names_of(kind), "set of cross products", where
    )
    if kind != "S2":
        return Assembly("C2", {f"c{i}{j}": band for (i, j), band in terms.items()}, [], kind)
    if len(channels) == 4:
        return Assembly("C4", {f"c{i}{j}": band for (i, j), band in terms.items()}, [])
    factors = {(1, 2): sqrt(2), (2, 2): 2.0, (2, 3): sqrt(2)}
    bands = {
        f"c{i}{j}": ScaledBand(band, factors[i, j]) if (i, j) in factors else band
        for (i, j), band in terms.items()
    }
    return Assembly("C3", bands, ["cross products given the factors √2 and 2 of C3"])


def _from_circular(layers: Mapping[str, Layer], where: str) -> Assembly:
    """RCM's analysis-ready data: the powers received right and left circular, and their cross product."""
    if missing := [name for name in ("rr", "rl", "rrrl") if name not in layers]:
        raise InputError(
            f"{where} lacks {in_capitals(missing)}, of the layers RR, RL and RRRL. {NEEDS_PHASE}"
        )
    same, opposite, cross = (_value(layers[name]) for name in ("rr", "rl", "rrrl"))
    mean, imaginary = ((0.5, opposite), (0.5, same)), PartBand(cross, "imag")
    bands: dict[str, Band] = {
        "c11": SumBand((*mean, (1.0, imaginary))),
        "c12": ComplexBand(PartBand(cross, "real"), SumBand(((0.5, opposite), (-0.5, same)))),
        "c22": SumBand((*mean, (-1.0, imaginary))),
    }
    return Assembly("C2", bands, ["RR, RL and RRRL turned into the C2 of RH and RV"], "rh_rv")
