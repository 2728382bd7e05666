"""What a variable of a result means, and how it is drawn."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, get_args

# Powers and their ratios are drawn in dB, and so is an amplitude's square. A cyclic angle has no plain mean.
Scale = Literal["linear", "power", "ratio", "amplitude", "cyclic"]
Range = tuple[float, float]

FRACTION, QUARTER_TURN, FULL_TURN = (0, 1), (0, 90), (-180, 180)
_SCALE, _RANGE = "polsar_scale", "polsar_range"
# The attribute that says which band of a composite a variable is, its values, and the stretch's variable.
COLOUR, RGBA, LIMITS = "polsar_colour", ("red", "green", "blue", "alpha"), "limits"


@dataclass(frozen=True)
class Quantity:
    """One variable of a result. Its scale and range travel with it, as attributes.

    A `*` in the name and the long name stands for what `named` fills in.
    """

    name: str
    long_name: str
    units: str = "1"
    dtype: str = "float32"
    extra: Mapping[str, Any] = field(default_factory=dict)
    scale: Scale = "linear"
    range: Range | None = None

    @property
    def attrs(self) -> dict[str, Any]:
        extent = {_RANGE: " ".join(f"{end:g}" for end in self.range)} if self.range else {}
        return {"long_name": self.long_name, "units": self.units, _SCALE: self.scale, **extent, **self.extra}

    def named(self, name: str, in_words: str) -> "Quantity":
        return replace(
            self, name=self.name.replace("*", name), long_name=self.long_name.replace("*", in_words)
        )


class Appearance(NamedTuple):
    scale: str = "linear"
    range: Range | None = None


# Release 0.1 stored no scale, and users may drop attributes. Nothing is ever added here.
_BY_NAME_ALONE = {
    r"orientation_angle": Appearance("cyclic", (-45, 45)),
    r".*_phase|delta|gamma": Appearance("cyclic", FULL_TURN),
    r"[hv]{2}": Appearance("amplitude"),
    r"\w+_ratio": Appearance("ratio"),
    r"surface|double_bounce|volume|helix|span|power|lambda\d|\w+_(bounce|pol)|[ct](\d)\2|[km]00": Appearance(
        "power"
    ),
    r"entropy|anisotropy|degree_of_polarization|\w+_(magnitude|asymmetry)|\w+_h_\w+_a": Appearance(
        range=FRACTION
    ),
    r"alpha\d?|beta": Appearance(range=QUARTER_TURN),
}


def appearance_of(name: Hashable, attrs: Mapping[Any, Any]) -> Appearance:
    """The scale and the range that a variable's attributes state."""
    if (scale := str(attrs.get(_SCALE))) not in get_args(Scale):
        found = (one for names, one in _BY_NAME_ALONE.items() if re.fullmatch(names, str(name)))
        return next(found, Appearance())
    try:
        low, high = map(float, str(attrs[_RANGE]).split())
    except (KeyError, ValueError):
        return Appearance(scale)
    return Appearance(scale, (low, high))


def stated_scale(attrs: Mapping[Any, Any]) -> str:
    return str(attrs.get(_SCALE, "linear"))


def is_in_decibels(attrs: Mapping[Any, Any]) -> bool:
    return str(attrs.get("units", "")).strip().lower() in ("db", "decibel", "decibels")


def attrs_in_decibels(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Those of a power, a ratio or an amplitude, once it is in dB."""
    kept = {key: value for key, value in attrs.items() if key != _RANGE} | {"units": "dB"}
    if stated_scale(attrs) == "amplitude":
        kept |= {_SCALE: "power", "long_name": f"power of the {attrs.get('long_name', 'amplitude')}"}
    return kept


def is_composite(variables: Mapping[Any, Any]) -> bool:
    """Whether these variables include the four bands of a colour composite."""
    return all(name in variables and variables[name].attrs.get(COLOUR) == name for name in RGBA)


def is_cyclic(name: Hashable, attrs: Mapping[Any, Any]) -> bool:
    return appearance_of(name, attrs).scale == "cyclic"
