"""`polsar plot` and `polsar signature`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from polsar_xr.cli.arguments import (
    Input,
    Overwrite,
    ReaderOptions,
    Subset,
    Window,
    box,
    numbers,
    reader_options,
)
from polsar_xr.errors import InputError, require_choice

if TYPE_CHECKING:
    import xarray as xr

_KINDS = (
    "pauli", "channels", "powers", "rgb", "map", "man_made", "correlation", "transect", "h_alpha",
    "h_alpha_tp", "calibration", "reflector", "ellipse", "poincare",
)  # fmt: skip

Picture = Annotated[str | None, Option("--output", "-o", metavar="FILE", help="A .png, .svg or .pdf file.")]


def plot(
    kind: Annotated[str, Argument(metavar="KIND", help=f"One of: {', '.join(_KINDS)}.")],
    source: Annotated[
        str | None, Argument(metavar="[INPUT]", help="A scene, a store of results or one of its groups.")
    ] = None,
    output: Picture = None,
    variable: Annotated[list[str] | None, Option(metavar="NAME", help="For map and transect.")] = None,
    region: Annotated[
        list[str] | None, Option(metavar="NAME=R0:R1,C0:C1", help="For correlation. May be repeated.")
    ] = None,
    pair: Annotated[str | None, Option(help="For correlation. [default: rr_ll, or the mode]")] = None,
    line: Annotated[str | None, Option(metavar="R0,C0,R1,C1", help="For transect.")] = None,
    state: Annotated[
        list[str] | None, Option(metavar="NAME|TILT,ELL", help="For ellipse and poincare.")
    ] = None,
    levels: Annotated[int, Option(help="For h_alpha_tp.")] = 6,
    index: Annotated[int, Option(help="For reflector: which one, from 0.")] = 0,
    limits: Annotated[str | None, Option(metavar="LOW,HIGH", help="The ends of the colour scale.")] = None,
    size: Annotated[int, Option(help="Average the scene down to this many pixels.")] = 1024,
    window: Window = None,
    subset: Subset = None,
    option: ReaderOptions = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw a picture of a scene or of results.

    What a store does not hold is computed from its scene, with --window (5).
    """
    require_choice("kind of picture", kind, _KINDS)

    def draw() -> Any:
        from polsar_xr import plot as draws
        from polsar_xr.cli.picture_source import PictureSource

        if kind in ("ellipse", "poincare"):
            states: list[Any] = [numbers(one, 2, "--state") if "," in one else one for one in state or []]
            return (
                draws.poincare(states) if kind == "poincare" else draws.ellipse(_given(states, "--state")[0])
            )
        find = PictureSource(_given(source, "INPUT"), window, reader_options(subset, None, option))
        scale: dict[str, Any] = {"size": size, "limits": limits and numbers(limits, 2, "--limits")}
        match kind:
            case "pauli":
                return draws.composite(find.scene("odd_bounce"), "pauli", **scale)
            case "channels":
                return draws.composite(find.scene(), "channels", **scale)
            case "powers":
                return draws.composite(find.holding("surface"), **scale)
            case "rgb":
                return draws.composite(find.composite(), **scale)
            case "map":
                name = _given(variable, "--variable")[0]
                return draws.image(find.holding(name), name, **scale)
            case "man_made":
                return draws.man_made(
                    find.holding("man_made"), find.scene("odd_bounce", "surface"), size=size
                )
            case "correlation":
                named = (one.rpartition("=") for one in region or [])
                boxes = {name or text: box(text, "--region") for name, _, text in named}
                channels = pair or find.mode or "rr_ll"
                return draws.correlation_plane(find.holding(f"{channels}_phase"), boxes, channels)
            case "transect":
                ends = numbers(_given(line, "--line"), 4, "--line")
                found = find.holding((variable or [f"{find.mode or 'rr_ll'}_phase"])[0].replace("_sin_", "_"))
                return draws.transect(found, ends[:2], ends[2:], variable)
            case "h_alpha":
                return draws.h_alpha_plane(find.holding("entropy"))
            case "h_alpha_tp":
                return draws.h_alpha_tp(find.holding("entropy"), levels)
            case "calibration":
                return draws.calibration(find.holding("flag"))
        return draws.reflector(find.holding("reflector_before"), index)

    _write(draw, output or f"{kind}.png", overwrite)


def signature(
    source: Input,
    output: Picture = None,
    at: Annotated[str | None, Option(metavar="ROW,COL", help="One pixel.")] = None,
    region: Annotated[
        str | None, Option(metavar="R0:R1,C0:C1", help="The mean of a box. [default: everything]")
    ] = None,
    flat: Annotated[bool, Option("--flat", help="Maps instead of surfaces.")] = False,
    option: ReaderOptions = None,
    overwrite: Overwrite = False,
) -> None:
    """Draw the signatures of a pixel or a region."""
    if at and region:
        raise InputError("Give either --at or --region.")

    def draw() -> Any:
        from polsar_xr import plot as draws
        from polsar_xr.cli.picture_source import PictureSource
        from polsar_xr.plot.canvas import new_axes
        from polsar_xr.stages import synthesis

        where = numbers(at, 2, "--at") if at else box(region, "--region") if region else None
        found = synthesis.signature(
            PictureSource(source, None, reader_options(None, None, option)).scene(), where
        ).compute()
        axes = new_axes(6.4, 8.4, 3, 1) if flat else new_axes(13, 4.4, 1, 3, subplot_kw={"projection": "3d"})
        for ax, channel in zip(axes, ("co_pol", "cross_pol", "matched"), strict=True):
            draws.signature(found, channel, "map" if flat else "surface", ax=ax)  # type: ignore[arg-type]
        print(_pedestal(found))
        return axes

    _write(draw, output or "signature.png", overwrite)


def _pedestal(found: "xr.Dataset") -> str:
    peak = found["co_pol"].isel(found["co_pol"].argmax(...))
    return (
        f"Co-pol peak {peak.item():.4g} at tilt {peak['tilt'].item():g}°, "
        f"ellipticity {peak['ellipticity'].item():g}°; "
        f"pedestal {found['co_pol'].min().item() / (peak.item() or 1):.3f}"
    )


def _given(value: Any, name: str) -> Any:
    if not value:
        raise InputError(f"This picture needs {name}. See polsar plot --help.")
    return value


def _write(draw: Callable[[], Any], output: str, overwrite: bool) -> None:
    import matplotlib

    from polsar_xr.plot.files import rendered, write_file
    from polsar_xr.storage.location import Location

    matplotlib.use("Agg")
    target = Location.of(output)
    write_file(target, (".png", ".svg", ".pdf"), overwrite, lambda: rendered(draw(), target.suffix[1:]))
    print(f"Wrote {target}")
