"""Finding what a picture needs: in a store of results, or else by computing it from a scene."""

from functools import partial
from typing import Any

import xarray as xr

import polsar_xr
from polsar_xr.errors import InputError, unknown
from polsar_xr.io.results import results_in
from polsar_xr.io.subsets import cut_groups
from polsar_xr.pipeline.recipes.recipe import parse_size
from polsar_xr.storage.location import Location


class PictureSource:
    def __init__(self, source: str, window: str | None, reading: dict[str, Any]) -> None:
        self._source, self._window = source, parse_size(window or 5)
        groups = cut_groups(results_in(Location.of(source), None, always=True), reading.get("subset"), None)
        self._groups = list(groups.values()) or [polsar_xr.open_scene(source, **reading)]

    def scene(self, *names: str) -> xr.Dataset:
        """The scene, or failing that a group that holds one of `names`."""
        for name in ("hh", "t11", "c11", *names):
            for group in self._groups:
                if name in group:
                    return group
        raise InputError(f"{self._source} holds no scene. Give the scene, or add coherency to the products.")

    def holding(self, name: str) -> xr.Dataset:
        groups = self._groups
        if not any(name in group and "y" in group.dims for group in groups) and any(
            "polsar_kind" in group.attrs for group in groups
        ):
            t = polsar_xr.coherency(self.scene(), self._window)
            stages = polsar_xr.yamaguchi, polsar_xr.h_a_alpha, polsar_xr.detect_man_made, polsar_xr.classify
            groups = [
                *groups,
                *(stage(t) for stage in (*stages, partial(polsar_xr.correlation, pairs="all"))),
            ]
        # The parameters' alpha is not the image of that name.
        for group in sorted(groups, key=lambda group: "y" not in group.dims):
            if name in group:
                return group
        raise InputError(
            f"{self._source}: {unknown('variable', name, sorted({str(n) for one in groups for n in one}))}"
        )
