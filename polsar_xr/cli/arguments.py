"""Arguments that several commands share."""

import re
from typing import Annotated, Any

from typer import Argument, Option

from polsar_xr.errors import InputError

Input = Annotated[
    str, Argument(metavar="INPUT", help="A product's folder, any of its files, or its zip or tar.")
]
Output = Annotated[str, Argument(metavar="OUTPUT", help="What to write, such as out.zarr.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the output, if it is one of ours.")]
Tile = Annotated[
    str | None,
    Option("--chunks", metavar="N|RxC", help="Tile size in pixels. [default: up to 1024, as memory allows]"),
]
Window = Annotated[
    str | None, Option(metavar="N|RxC", help="Sliding window, odd: 5, or 9x3 for rows x columns.")
]
Looks = Annotated[
    str | None, Option(metavar="N|RxC", help="Average blocks of pixels into one, before the window.")
]
Format = Annotated[
    str | None,
    Option(metavar="NAME", help="zarr, geotiff, netcdf or polsarpro. [default: by the output's ending]"),
]
Subset = Annotated[
    str | None, Option(metavar="R0:R1,C0:C1", help="Only these rows and columns of the input.")
]
Bbox = Annotated[
    str | None, Option(metavar="W,S,E,N", help="Only this box, in degrees or the input's map coordinates.")
]
ReaderOptions = Annotated[
    list[str] | None,
    Option(
        "--option", metavar="KEY=VALUE", help="For the reader, such as frequency=B or swap_cross_pol=true."
    ),
]


def reader_options(subset: str | None, bbox: str | None, options: list[str] | None) -> dict[str, Any]:
    """The keywords for `open_scene`."""
    from polsar_xr.pipeline.yaml_text import parse_value

    keywords: dict[str, Any] = {}
    for key, equals, value in (option.partition("=") for option in options or []):
        if not equals or key in ("path", "chunks"):
            raise InputError(f"--option {key} must read KEY=VALUE, with an option of the input's format.")
        keywords[key] = parse_value(value, f"--option {key}")
    if subset is not None:
        keywords["subset"] = box(subset, "--subset")
    if bbox is not None:
        keywords["bbox"] = numbers(bbox, 4, "--bbox")
    return keywords


def box(text: str, option: str) -> Any:
    if not (found := re.fullmatch(r"(\d{1,9}):(\d{1,9}),(\d{1,9}):(\d{1,9})", text.replace(" ", ""))):
        raise InputError(f"{option} {text} must give rows and then columns, such as 0:2000,500:1500.")
    return tuple(map(int, found.groups()))


def numbers(text: str, count: int, option: str) -> Any:
    from polsar_xr.pipeline.yaml_text import parse_value

    values = parse_value(f"[{text}]", option)
    if not (
        isinstance(values, list) and len(values) == count and all(type(n) in (int, float) for n in values)
    ):
        raise InputError(f"{option} {text} must be {count} numbers, separated by commas.")
    return tuple(values)
