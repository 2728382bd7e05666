"""The options that put an output on a map."""

from contextlib import suppress
from typing import Annotated, Any

from typer import Option

Dem = Annotated[
    str | None,
    Option(
        "--dem",
        metavar="DEM",
        help="Flatten and geocode with this raster, folder or height in metres; 'copernicus' downloads one.",
    ),
]
Geoid = Annotated[
    str | None,
    Option(
        "--geoid",
        metavar="GEOID",
        help="What the DEM counts from: a raster, metres, 'ellipsoid' or 'copernicus' (EGM2008).",
    ),
]
FillHeight = Annotated[float | None, Option(metavar="METRES", help="The height where the DEM has none.")]
Flatten = Annotated[
    bool | None,
    Option(help="Terrain-flattened gamma0. [default: with a DEM and an orbit]"),
]
Spacing = Annotated[
    float | None,
    Option(metavar="SIZE", help="The map's pixel size, in its own units."),
]
Crs = Annotated[
    str | None,
    Option("--crs", metavar="CRS", help="Such as EPSG:32633. [default: the UTM zone]"),
]
Like = Annotated[str | None, Option(metavar="FILE", help="Take the grid of this raster or result.")]
Layers = Annotated[
    str | None,
    Option(
        metavar="A,B", help="Also incidence, local_incidence, terrain_orientation, height or layover_shadow."
    ),
]


def map_keys(**options: Any) -> dict[str, Any]:
    """Those that were given, as keys of a recipe. Their paths count from the working directory."""
    from polsar_xr.pipeline.settings import with_full_paths

    keys = {key: value for key, value in options.items() if value is not None}
    for key in keys.keys() & {"dem", "geoid"}:
        with suppress(ValueError):
            keys[key] = float(keys[key])
    if "layers" in keys:
        keys["layers"] = keys["layers"].replace(",", " ").split()
    return with_full_paths(keys, None)
