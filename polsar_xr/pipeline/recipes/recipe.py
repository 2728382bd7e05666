"""Recipes: which products to make from a scene, and with what settings."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from polsar_xr.errors import InputError
from polsar_xr.model.format_versions import RECIPE
from polsar_xr.model.modes import Mode
from polsar_xr.model.sizes import MAX_WINDOW, Pair, as_pair, as_window
from polsar_xr.pipeline.recipes.gis_step import GisStep
from polsar_xr.pipeline.recipes.keys import KEYS
from polsar_xr.pipeline.recipes.map_step import GROUP, MapStep
from polsar_xr.pipeline.settings import (
    checked_options,
    checked_value,
    plain_data,
    require_keys,
    with_full_paths,
)
from polsar_xr.pipeline.yaml_text import read_yaml, ready_files
from polsar_xr.stages.catalogue import declaration_of, product_names
from polsar_xr.stages.matrices.filters import SCENE_WIDE, Filter, usual_window
from polsar_xr.stages.products import Declaration
from polsar_xr.storage.location import Location

if TYPE_CHECKING:
    from polsar_xr.pipeline.recipes.calibration_step import CalibrationStep

AVERAGING = ("window", "looks", "filter", "input_looks")


@dataclass(frozen=True)
class Request:
    """One group of the output: the product that fills it, and all its settings."""

    product: str
    declaration: Declaration
    options: Mapping[str, Any]


@dataclass(frozen=True)
class Recipe:
    description: str
    calibration: "CalibrationStep | None"
    remove_faraday: bool | float
    symmetrise: bool | str
    to_mode: Mode | None
    window: Pair
    looks: Pair | Literal["auto"]
    filter: str
    input_looks: float | None
    remove_noise: bool
    map: MapStep
    products: Mapping[str, Request]
    gis: GisStep

    @classmethod
    def from_mapping(cls, content: Mapping[str, Any], where: str, folder: Location | None = None) -> "Recipe":
        RECIPE.require_readable(content, where)
        given = require_keys(content, KEYS, where)
        try:
            looks = parse_size(given.get("looks", 1))
            looks = looks if looks == "auto" else as_pair(looks, "looks", MAX_WINDOW)
            window = as_window(parse_size(given.get("window", usual_window(given.get("filter"), looks))))
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        description = checked_value(given.get("description") or "", str, f"{where}: description")
        products = as_product_mapping(given.get("products"), where)
        if not products:
            raise InputError(f"{where} names no products. Choose from: {', '.join(product_names())}.")
        requests = {
            group: _request(group, options, f"{where}: products", folder)
            for group, options in products.items()
        }
        speckle_filter = checked_value(given.get("filter", "boxcar"), Filter, f"{where}: filter")
        input_looks = checked_value(given.get("input_looks"), float | None, f"{where}: input_looks")
        calibration = None
        if given.get("calibration", False) is not False:
            from polsar_xr.pipeline.recipes.calibration_step import CalibrationStep  # Slow to import.

            calibration = CalibrationStep.from_mapping(given["calibration"], f"{where}: calibration", folder)
        faraday = checked_value(given.get("remove_faraday", False), bool | float, f"{where}: remove_faraday")
        merging = checked_value(
            given.get("symmetrise", False), bool | Literal["estimate"], f"{where}: symmetrise"
        )
        mode = checked_value(given.get("to_mode"), Mode | None, f"{where}: to_mode")
        map_step = MapStep.from_mapping(given, where, folder)
        if map_step.is_wanted and GROUP in requests:
            raise InputError(f"{where}: products: {GROUP!r} names the map's own layers. Use another name.")
        return cls(
            description,
            calibration,
            faraday,
            merging,
            mode,
            window,
            looks,
            speckle_filter,
            input_looks,
            checked_value(given.get("remove_noise", False), bool, f"{where}: remove_noise"),
            map_step,
            requests,
            GisStep.from_mapping(given, where),
        )

    @property
    def averaging(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in AVERAGING}

    @property
    def estimating_passes(self) -> int:
        """The most passes over the input that come before the one that writes."""
        passes = int(bool(self.calibration and self.calibration.estimates))
        passes += (self.remove_faraday is True) + (self.symmetrise == "estimate")
        passes += self.filter in SCENE_WIDE
        passes += self.gis.passes * len(self.products)
        return passes + sum(one.declaration.passes(one.options) for one in self.products.values())

    def code(self) -> dict[str, str]:
        """The digest of each user's formula among the products."""
        return {one.product: one.declaration.code() for one in self.products.values() if one.declaration.code}

    def resolved(self) -> dict[str, Any]:
        """The recipe with every default written out, as plain data that is a recipe itself."""
        products = {group: {"product": one.product, **one.options} for group, one in self.products.items()}
        content = {
            **RECIPE.mark,
            "description": self.description,
            "calibration": self.calibration.resolved() if self.calibration else False,
            "remove_faraday": self.remove_faraday,
            "symmetrise": self.symmetrise,
            "to_mode": self.to_mode,
            **self.averaging,
            "remove_noise": self.remove_noise,
            **self.map.resolved(),
            "products": products,
            **self.gis.resolved(),
        }
        return dict(plain_data(content))


def parse_size(value: Any) -> Any:
    """A size written as 5 or 9x3, as numbers. The caller judges their range, and anything else."""
    if isinstance(value, str) and (
        found := re.fullmatch(r"\s*([-+]?[0-9]{1,999})\s*(?:[xX×]\s*([-+]?[0-9]{1,999})\s*)?", value)
    ):
        return (int(found[1]), int(found[2])) if found[2] else int(found[1])
    return value


def as_product_mapping(products: object, where: str) -> dict[str, Any]:
    if isinstance(products, list) and all(isinstance(name, str) for name in products):
        return dict.fromkeys(products)
    if products is not None and not isinstance(products, Mapping):
        raise InputError(
            f"{where}: products must be a list of names, or lines of the form 'name: {{settings}}'."
        )
    return dict(products or {})


def ready_recipes() -> list[str]:
    return list(ready_files("pipelines"))


def read_recipe(name_or_path: str) -> tuple[dict[str, Any], Location]:
    """The content of a ready recipe or of a file, not yet checked, and where it is."""
    return read_yaml(name_or_path, "pipelines", "recipe")


def _request(group: str, given: Any, where: str, folder: Location | None) -> Request:
    settings = dict(given) if isinstance(given, Mapping) else given
    product = settings.pop("product", group) if isinstance(settings, dict) else group
    try:
        declaration = declaration_of(str(product))
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", group) or group == "calibration":
        raise InputError(f"{where}: {group!r} cannot name a group. Use letters, digits, - and _.")
    options = checked_options(
        declaration.stage,
        settings,
        f"{where}.{group}",
        supplied=() if declaration.takes else AVERAGING,
        classifier=str | None,
        region=list[int] | str | None,
    )
    return Request(product, declaration, with_full_paths(options, folder))
