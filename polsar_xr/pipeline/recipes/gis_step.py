"""The last step of a recipe or a conversion: colour composites, and powers in dB."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.io.stores.resuming import Settle
from polsar_xr.model.quantities import LIMITS
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.pipeline.settings import checked_options
from polsar_xr.stages.gis.composites import Composite, rgb
from polsar_xr.stages.gis.decibels import has_powers, to_decibels

Groups = Mapping[str, xr.Dataset]


@dataclass(frozen=True)
class GisStep:
    """The settings of `rgb` and of `to_decibels`, or None for the one that is not asked for."""

    rgb: Mapping[str, Any] | None = None
    decibels: Mapping[str, Any] | None = None

    @classmethod
    def from_mapping(cls, recipe: Mapping[str, Any], where: str) -> "GisStep":
        def settings(key: str, function: Any, **hints: Any) -> dict[str, Any] | None:
            if (given := recipe.get(key, False)) is False:
                return None
            return checked_options(function, None if given is True else given, f"{where}: {key}", **hints)

        limits = Sequence[float] | Sequence[Sequence[float]] | None
        return cls(settings("rgb", rgb, limits=limits), settings("decibels", to_decibels))

    @property
    def passes(self) -> int:
        """For each composite, at most."""
        return int(self.rgb is not None and len(self.rgb["limits"] or ()) < 3)

    def resolved(self) -> dict[str, Any]:
        return {key: dict(settings) for key, settings in vars(self).items() if settings is not None}

    def applied(self, groups: Groups, settle: Settle | None, in_place: bool = False) -> dict[str, xr.Dataset]:
        """The groups, each with its composite beside it, or `in_place` of it."""
        composites = self.composites(groups, settle)
        if in_place:
            return self.in_decibels({**groups, **composites})
        beside = {f"{group}_rgb": one for group, one in composites.items()}
        for name in beside.keys() & groups.keys():
            raise InputError(f"{name} is the name of a composite. Give that product another name.")
        return self.in_decibels(groups) | beside

    def composites(self, groups: Groups, settle: Settle | None) -> dict[str, xr.Dataset]:
        """By the name of each group that has one."""
        if self.rgb is None:
            return {}
        kind, made = self.rgb["kind"], {}
        for group, dataset in groups.items():
            if _has_composite(dataset, kind):
                made[group] = rgb(dataset, **self.rgb)
                if settle:  # A resumed run keeps the limits.
                    kept = settle(f"{group}.rgb", made[group][[LIMITS]].reset_coords(drop=True).copy)
                    made[group] = rgb(dataset, kind, limits=kept[LIMITS].values)
        if not made:
            raise InputError(
                f"There is no {f'{kind} ' if kind else ''}composite of {_listed(groups)}. Pauli colours need "
                "pauli or a quad-pol scene, channels a scene such as covariance, and powers a decomposition "
                "such as yamaguchi."
            )
        return made

    def in_decibels(self, groups: Groups) -> dict[str, xr.Dataset]:
        if self.decibels is None:
            return dict(groups)
        if not any(map(has_powers, groups.values())):
            raise InputError(f"There is no power to put in dB in {_listed(groups)}. Leave out --db.")
        return {
            group: to_decibels(one, **self.decibels) if has_powers(one) else one
            for group, one in groups.items()
        }


def _has_composite(dataset: xr.Dataset, kind: str | None) -> bool:
    if set(IMAGE_DIMS) <= set(dataset.dims):
        with suppress(InputError):
            return bool(Composite.of(dataset, kind))
    return False


def _listed(groups: Groups) -> str:
    return ", ".join(filter(None, groups)) or "this output"
