"""Finding what a picture needs: in a store of results, or else by computing it from a scene."""

from collections.abc import Iterator
from contextlib import nullcontext, suppress
from typing import Any

import xarray as xr

from polsar_xr.errors import InputError, unknown
from polsar_xr.io.opening import open_scene
from polsar_xr.io.results import results_in
from polsar_xr.io.subsets import cut_groups
from polsar_xr.model.kinds import KINDS, kind_of, names_of
from polsar_xr.model.modes import stated_mode
from polsar_xr.model.quantities import is_composite
from polsar_xr.pipeline.recipes.recipe import parse_size
from polsar_xr.stages.catalogue import declaration_of, product_names
from polsar_xr.stages.matrices.averaging import as_kind
from polsar_xr.stages.matrices.conversion import best_kind, can_become
from polsar_xr.storage.location import Location


class PictureSource:
    def __init__(self, source: str, window: str | None, reading: dict[str, Any]) -> None:
        self._source, self._window = source, parse_size(window or 5)
        groups = cut_groups(results_in(Location.of(source), None, always=True), reading.get("subset"), None)
        self._groups = list(groups.values()) or [open_scene(source, **reading)]

    @property
    def mode(self) -> str | None:
        return next(filter(None, map(stated_mode, self._groups)), None)

    def scene(self, *names: str) -> xr.Dataset:
        """The scene, or failing that a group that holds one of `names`."""
        for name in (*(names_of(kind)[0] for kind in KINDS), *names):
            for group in self._groups:
                if name in group:
                    return group
        raise InputError(f"{self._source} holds no scene. Give the scene, or add coherency to the products.")

    def composite(self) -> xr.Dataset:
        for group in filter(is_composite, self._groups):
            return group
        raise InputError(f"{self._source} holds no composite. Draw pauli, channels or powers instead.")

    def holding(self, name: str) -> xr.Dataset:
        # A composite's alpha is not the angle.
        groups = [group for group in self._groups if not is_composite(group)] or self._groups
        if not any(name in group and "y" in group.dims for group in groups) and any(
            "polsar_kind" in group.attrs for group in groups
        ):
            groups = [*groups, *self._computed(name)]
        # The parameters' alpha is not the image of that name.
        for group in sorted(groups, key=lambda group: "y" not in group.dims):
            if name in group:
                return group
        raise InputError(
            f"{self._source}: {unknown('variable', name, sorted({str(n) for one in groups for n in one}))}"
        )

    def _computed(self, name: str) -> Iterator[xr.Dataset]:
        """The product that gives this variable, or else all that need no settings, to suggest from."""
        scene, products = self.scene(), [declaration_of(one) for one in product_names()]
        own = kind_of(scene)
        usable = [
            one for one in products if one.needs_no_settings and any(can_become(own, k) for k in one.takes)
        ]
        for product in [one for one in usable if one.gives(name)][:1] or usable:
            kind = best_kind(own, product.takes)
            source = as_kind(scene, kind, window=self._window) if KINDS[kind].is_matrix else scene
            # Of those that only suggest names, one may not suit the mode.
            with nullcontext() if product.gives(name) else suppress(InputError):
                yield product.stage(source, **product.every_output)
