"""From delivered products to one stack, and from that to the maps of its changes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.geometry import MapGrid, position_of
from polsar_xr.io.stack_checks import grid_difference
from polsar_xr.io.stacks import DatedScene, dated_scenes, joined
from polsar_xr.io.stores.resuming import Settle
from polsar_xr.model.kinds import kind_of
from polsar_xr.model.sizes import Pair
from polsar_xr.pipeline.recipes.lazy_products import opened_for
from polsar_xr.pipeline.recipes.recipe import Recipe
from polsar_xr.stages.change.detecting import detect_change
from polsar_xr.stages.change.looks import LOOKS
from polsar_xr.stages.matrices.averaging import as_kind
from polsar_xr.stages.matrices.conversion import best_kind

GROUP = "change"
_OF_EACH_DATE = ("window", "looks")


@dataclass(frozen=True)
class ChangeRecipe:
    """`each_date` says how a date is averaged and put on a map. `looks` is None where it is measured."""

    each_date: Recipe
    looks: float | None
    level: float
    diagonal: bool

    @classmethod
    def from_options(
        cls, keys: Mapping[str, Any], looks: float | None, level: float, diagonal: bool
    ) -> "ChangeRecipe":
        """`keys` are those of a recipe."""
        given = {key: value for key, value in keys.items() if value is not None}
        each_date = Recipe.from_mapping(given | {"products": ["covariance"]}, "command line")
        return cls(each_date, looks, level, diagonal)

    def resolved(self) -> dict[str, Any]:
        settings = self.each_date.resolved()
        test = {"equivalent_looks": self.looks or "measured", "level": self.level, "diagonal": self.diagonal}
        return {key: settings[key] for key in _OF_EACH_DATE} | self.each_date.map.resolved() | test

    def stack(
        self, paths: Sequence[str], times: Sequence[str] | None, reading: dict[str, Any], tile: Pair | None
    ) -> xr.Dataset:
        """The averaged dates on one grid. They are geocoded if that is asked for, or their grids differ."""
        step = self.each_date.map
        dated = dated_scenes(paths, tile, times, reading, partial(opened_for, step))
        if len(dated) < 2:
            raise InputError(f"{dated[0].name} is one date. Give two or more, and then the output.")
        first, looks = dated[0].scene, self.each_date.looks
        averaged = partial(
            _averaged,
            kind_of(first),
            window=self.each_date.window,
            looks=step.looks_for(first) if looks == "auto" else looks,
        )
        is_aligned = not any(grid_difference(first, one.scene) for one in dated[1:])
        if is_aligned and not step.is_wanted and len({kind_of(one.scene) for one in dated}) == 1:
            return averaged(joined(dated))
        dated = [one._replace(scene=averaged(one.scene)) for one in dated]
        return joined(dated if is_aligned and not step.is_wanted else self._on_one_map(dated))

    def _on_one_map(self, dated: Sequence[DatedScene]) -> list[DatedScene]:
        step, mapped = self.each_date.map, list[DatedScene]()
        for one in dated:
            like = mapped[0].scene if mapped else None
            is_there = not step.is_wanted and isinstance(position_of(one.scene), MapGrid)
            if is_there and (like is None or not grid_difference(like, one.scene)):
                mapped.append(one)
                continue
            try:
                mapped.append(one._replace(scene=step.applied(one.scene, like)))
            except InputError as error:
                why = "" if step.is_wanted else "The dates are on different grids, so they must be geocoded. "
                raise InputError(f"{why}{one.name}: {error}") from None
        return mapped

    def build(self, stack: xr.Dataset, settle: Settle | None) -> dict[str, xr.Dataset]:
        """Measured looks are settled, so that a resumed run does not measure them again."""
        result = detect_change(stack, self.looks, self.level, diagonal=self.diagonal)
        if settle and self.looks is None:
            measured = settle(LOOKS.name, lambda: xr.Dataset({LOOKS.name: result.variables[LOOKS.name]}))
            result = detect_change(stack, float(measured[LOOKS.name]), self.level, diagonal=self.diagonal)
        return {GROUP: result}


def _averaged(first_kind: str, scene: xr.Dataset, **averaging: Any) -> xr.Dataset:
    """As the kind of the first date if that is T3, and else as a covariance."""
    wanted = ("T3", "C2") if first_kind == "T3" else ("C3", "C2")
    return as_kind(scene, best_kind(kind_of(scene), wanted), **averaging)
