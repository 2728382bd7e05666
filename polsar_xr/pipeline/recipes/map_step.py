"""The part of a recipe that flattens the averaged scene and puts it on a map.

The terrain stages are imported on use, since a run without a map would start more slowly.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields, replace
from math import floor
from typing import Any

import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.geometry import ground_spacing, is_geographic, locator_of
from polsar_xr.model.sizes import MAX_WINDOW, Pair
from polsar_xr.pipeline.settings import checked_value, with_full_paths
from polsar_xr.stages.image_plan import requested_extras
from polsar_xr.storage.location import Location

GROUP = "terrain"

_METRES_PER_DEGREE = 111_000


@dataclass(frozen=True)
class MapStep:
    """`flatten` is None where it is to be done if it can be. `like` comes before `spacing` and `crs`."""

    dem: float | str | None = None
    geoid: float | str | None = None
    fill_height: float | None = None
    flatten: bool | None = None
    spacing: float | None = None
    crs: int | str | None = None
    like: str | None = None
    layers: list[str] | str | None = None

    @classmethod
    def from_mapping(cls, recipe: Mapping[str, Any], where: str, folder: Location | None = None) -> "MapStep":
        given = {
            field.name: checked_value(recipe.get(field.name), field.type, f"{where}: {field.name}")
            for field in fields(cls)
        }
        step = cls(**with_full_paths(given, folder))
        for key in ("geoid", "fill_height", "flatten", "layers") if step.dem is None else ():
            if given[key] is not None and given[key] is not False:
                raise InputError(f"{where}: {key} needs a dem. Give one with --dem, or under that key.")
        if not step.layers:
            return replace(step, layers=None)
        from polsar_xr.stages.terrain.layers import LAYERS, LAYOVER_SHADOW

        return replace(step, layers=requested_extras(step.layers, [*LAYERS, LAYOVER_SHADOW]) or None)

    @property
    def is_wanted(self) -> bool:
        return any(one is not None for one in (self.dem, self.spacing, self.crs, self.like))

    @property
    def _heights(self) -> dict[str, Any]:
        return {"dem": self.dem, "geoid": self.geoid, "fill_height": self.fill_height}

    def can_flatten(self, scene: xr.Dataset) -> bool:
        if self.dem is None or self.flatten is False:
            return False
        from polsar_xr.stages.terrain.flattening import why_not_flattened

        return not why_not_flattened(scene)

    def looks_for(self, scene: xr.Dataset) -> Pair:
        """The most that keep pixels within the map's, or else that make them about square on the ground."""
        from polsar_xr.stages.terrain.map_grids import grid_like, wkt_of_crs

        sizes, wanted = ground_spacing(locator_of(scene)), self.spacing or 0.0
        if self.like:
            wanted = min(ground_spacing(grid_like(self.like)[0]))
        elif wanted and self.crs is not None and is_geographic(wkt_of_crs(self.crs)):
            wanted *= _METRES_PER_DEGREE
        rows, columns = (
            max(min(floor((wanted or 1.1 * max(sizes)) / size), MAX_WINDOW, count // 2), 1)
            for size, count in zip(sizes, (scene.sizes["y"], scene.sizes["x"]), strict=True)
        )
        return rows, columns

    def applied(self, matrices: xr.Dataset, like: Any = None) -> xr.Dataset:
        """The scene on the map, with `layover_shadow` if it was flattened, and the layers."""
        from polsar_xr.stages.terrain.flattening import flatten
        from polsar_xr.stages.terrain.geocoding import geocode
        from polsar_xr.stages.terrain.layers import LAYOVER_SHADOW

        layers = [name for name in self.layers or () if name != LAYOVER_SHADOW.name]
        if self.flatten or self.can_flatten(matrices) or len(layers) < len(self.layers or ()):
            matrices = flatten(matrices, **self._heights)
        like = self.like if like is None else like
        grid: dict[str, Any] = {"spacing": self.spacing, "crs": self.crs} if like is None else {"like": like}
        return geocode(matrices, **self._heights, **grid, layers=layers)

    def beside(self, image: xr.DataArray, mapped: xr.Dataset) -> xr.DataArray:
        """A variable of the input, such as its labels, on the same map."""
        from polsar_xr.stages.terrain.geocoding import geocode

        return geocode(image.to_dataset(), **self._heights, like=mapped)[image.name]

    def terrain(self, mapped: xr.Dataset, only_named: bool) -> xr.Dataset | None:
        """The mask and the layers."""
        from polsar_xr.stages.terrain.layers import LAYOVER_SHADOW

        named = list(self.layers or ())
        names = named if only_named else [name for name in mapped if name in (LAYOVER_SHADOW.name, *named)]
        if not names:
            return None
        attrs = {key: value for key, value in mapped.attrs.items() if key != "polsar_kind"}
        return mapped[names].drop_attrs(deep=False).assign_attrs(attrs, polsar_product=GROUP)

    def resolved(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}
