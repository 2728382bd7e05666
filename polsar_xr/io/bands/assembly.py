"""A scene from images that are named as channels (HH), matrix elements (T12) or cross products (HHHV)."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from math import sqrt
from typing import NamedTuple

from polsar_xr.engine.plan import Band
from polsar_xr.errors import InputError
from polsar_xr.io.bands.decoding import ComplexBand, PartBand
from polsar_xr.io.bands.elements import MATRICES, assembled, matrix_named
from polsar_xr.io.bands.layer_names import CHANNEL_OF_ELEMENT, Label
from polsar_xr.io.bands.scaling import ConjugateBand, ScaledBand
from polsar_xr.model.kinds import QUAD_POL_ONLY, names_of


@dataclass(frozen=True)
class Layer:
    """`source` names the file or the band, for messages."""

    label: Label
    band: Band
    is_complex: bool
    source: str


class Assembly(NamedTuple):
    """`notes` say what was done to the stored values."""

    kind: str
    bands: dict[str, Band]
    notes: list[str]


def scene_of(layers: Sequence[Layer], where: str) -> Assembly:
    """The scene that layers of one family make up. `where` names them all, for messages."""
    family, joined = layers[0].label.family, _joined(layers, where)
    if family == "compact":
        raise InputError(f"{where} holds {_listed(joined)}, so it is compact-pol. {QUAD_POL_ONLY}")
    if family == "element":
        return _from_elements(joined, where)
    if family == "term":
        return _from_terms(joined, where)
    if family == "scattering":
        scene = _from_channels({CHANNEL_OF_ELEMENT[name]: one for name, one in joined.items()}, where)
        return scene._replace(notes=[*scene.notes, "s21 taken as hv"])
    return _from_channels(joined, where)


def stand_ins(present: Collection[str]) -> dict[str, str]:
    """For HH, VV and one cross-pol channel: the channel that is absent, and the one that serves for it."""
    absent = set(names_of("S2")) - set(present)
    return {"hv": "vh"} if absent == {"hv"} else {"vh": "hv"} if absent == {"vh"} else {}


def require_channels(present: Collection[str], where: str) -> None:
    missing = [name for name in names_of("S2") if name not in present]
    if missing and not stand_ins(present):
        cause = "it looks single- or dual-pol" if len(missing) > 1 else "it is incomplete"
        raise InputError(
            f"{where} holds {_listed(present)} but no {_listed(missing)}, so {cause}. {QUAD_POL_ONLY}"
        )


def _listed(names: Collection[str]) -> str:
    return ", ".join(name.upper() for name in names)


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
    require_channels(bands, where)
    copies = stand_ins(bands)
    bands |= {absent: bands[other] for absent, other in copies.items()}
    return Assembly("S2", bands, [f"{absent} is a copy of {other}" for absent, other in copies.items()])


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
        cause = "Powers alone have no phase." if only_powers else "Add them, named like the others."
        raise InputError(f"{where} is an incomplete {title}: {_listed(missing)} missing. {cause}")
    return bands


def _from_elements(layers: Mapping[str, Layer], where: str) -> Assembly:
    matrix = matrix_named(set(layers))
    if matrix not in MATRICES:
        raise unsupported_matrix(matrix, where)
    letter = matrix[0].lower()
    bands = _upper_triangle(layers, letter, "1234"[: int(matrix[1])], f"{matrix} matrix", where)
    notes = ["the second channel taken as hv"] if matrix[1] == "4" else []
    if matrix != "T4":
        return Assembly(matrix, {f"{letter}{i}{j}": band for (i, j), band in bands.items()}, notes)
    images = {f"t{i}{j}": band for (i, j), band in bands.items() if i == j}
    for part in ("real", "imag"):
        images |= {f"t{i}{j}_{part}": PartBand(band, part) for (i, j), band in bands.items() if i != j}
    return Assembly(*assembled(matrix, images, hv_is_s21=False), ["T4 turned into C4", *notes])


def unsupported_matrix(matrix: str, where: object) -> InputError:
    if matrix[1] == "1":
        return InputError(f"{where} holds {matrix}1, but no other element of its matrix. {QUAD_POL_ONLY}")
    if int(matrix[1]) > 4:
        return InputError(
            f"{where} holds a {matrix} matrix, of an interferometric pair. Give one date's matrix."
        )
    return InputError(f"{where} holds a {matrix} matrix, so it is dual- or compact-pol. {QUAD_POL_ONLY}")


def _from_terms(layers: Mapping[str, Layer], where: str) -> Assembly:
    """Cross products, as UAVSAR and NISAR name them, lack the √2 that C3 gives its cross-pol channel."""
    channels = [name for name in names_of("S2") if any(name in (term[:2], term[2:]) for term in layers)]
    require_channels(channels, where)
    terms = _upper_triangle(layers, "", channels, "set of cross products", where)
    if len(channels) == 4:
        return Assembly("C4", {f"c{i}{j}": band for (i, j), band in terms.items()}, [])
    factors = {(1, 2): sqrt(2), (2, 2): 2.0, (2, 3): sqrt(2)}
    bands = {
        f"c{i}{j}": ScaledBand(band, factors[i, j]) if (i, j) in factors else band
        for (i, j), band in terms.items()
    }
    return Assembly("C3", bands, ["cross products given the factors √2 and 2 of C3"])
