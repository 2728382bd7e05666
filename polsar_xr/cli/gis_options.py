"""The options that make an output ready for a GIS."""

from collections.abc import Mapping
from typing import Annotated, Any

from typer import Option

from polsar_xr.cli.arguments import numbers

Decibels = Annotated[bool, Option("--db", help="Write powers in dB.")]
Rgb = Annotated[bool, Option("--rgb", help="Write 8-bit colour composites of scenes and scattering powers.")]
RgbKind = Annotated[
    str | None, Option(metavar="NAME", help="pauli, channels or powers. [default: as suits each product]")
]
RgbLimits = Annotated[
    str | None,
    Option(metavar="LOW,HIGH", help="dB of black and full colour; or six numbers. [default: from the scene]"),
]


def gis_keys(db: bool, rgb: bool, kind: str | None, limits: str | None) -> dict[str, Mapping[str, Any]]:
    """The options as keys of a recipe. A setting of the composite asks for one."""
    composite: dict[str, Any] = {} if kind is None else {"kind": kind}
    if limits is not None:
        composite["limits"] = list(numbers(limits, 6 if limits.count(",") > 2 else 2, "--rgb-limits"))
    return ({"decibels": {}} if db else {}) | ({"rgb": composite} if rgb or composite else {})
