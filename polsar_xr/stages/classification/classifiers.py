"""A fitted classifier as a Dataset: its attributes, and checking one that is given."""

import json
import os
from typing import Any, NamedTuple

import xarray as xr

from polsar_xr.errors import InputError, warn
from polsar_xr.io.results import read_result
from polsar_xr.model.classes import class_title
from polsar_xr.model.format_versions import CLASSIFIER
from polsar_xr.storage.location import Location

SETTINGS = "polsar_classifier"
RADIOMETRY = "polsar_radiometry"
FITTED = ("class_centre", "class_split")


class HeldOut(NamedTuple):
    """How supervised classes did on labels that they were not fitted to.

    `names` and `regions` are of every class. Each of `pairs` is a true code, the code found, and a count.
    """

    names: dict[int, str]
    folds: int
    regions: list[int]
    pairs: list[list[int]]

    @property
    def summary(self) -> str:
        return (
            f"{sum(count for count in self.regions if count > 1)} regions of the labels were held out in "
            f"{self.folds} folds, and each fold was classified by centres that were fitted without it."
        )

    @property
    def shortfall(self) -> str:
        """What could not be tested, if anything."""
        counted = zip(self.names.items(), self.regions, strict=True)
        single = [class_title(code, name) for (code, name), count in counted if count < 2]
        if not single:
            return ""
        listed = ", ".join(single[:10]) + (f" and {len(single) - 10} more" if len(single) > 10 else "")
        outcome = "The accuracy covers only the other classes" if self.pairs else "So there is no accuracy"
        return (
            f"Too few regions to hold one out: {listed} {'each have' if len(single) > 1 else 'has'} only "
            f"one. {outcome}. Label at least two separate regions of each class."
        )


def held_out_of(result: xr.Dataset) -> HeldOut | None:
    about = json.loads(result.attrs.get(SETTINGS, "{}"))
    if not (held := about.get("held_out")):
        return None
    names = dict(zip(held["codes"], about["meanings"], strict=True))
    return HeldOut(names, held["folds"], held["regions"], held["pairs"])


def as_classifier(given: Any) -> xr.Dataset:
    fitted = (
        read_result(Location.of(given), None, usual="classify")
        if isinstance(given, str | os.PathLike)
        else given
    )
    if not (isinstance(fitted, xr.Dataset) and CLASSIFIER.key in fitted.attrs):
        raise InputError(
            "This is not a classifier. Give the result of fit_classifier or classify, or its path."
        )
    CLASSIFIER.require_readable(fitted.attrs, "This classifier")
    if "class" not in fitted.variables or not set(FITTED) & set(fitted.variables):
        raise InputError(
            "This class map has lost the centres or limits that were fitted. Save the classifier as Zarr."
        )
    return fitted


def scheme_of(result: xr.Dataset) -> str | None:
    """How a result's classes were found. Some formats keep only the Dataset's attributes."""
    return result["label"].attrs.get("scheme") or json.loads(result.attrs.get(SETTINGS, "{}")).get("scheme")


def require_same_mode(fitted: xr.Dataset, mode: str | None) -> None:
    if (own := json.loads(fitted.attrs[SETTINGS]).get("mode")) != mode:
        raise InputError(
            f"The classifier was fitted on {own or 'quad-pol'} data, but this scene is {mode or 'quad-pol'}. "
            "Fit it again on this mode."
        )


def warn_of_other_radiometry(fitted: xr.Dataset, scene: xr.Dataset) -> None:
    about = json.loads(fitted.attrs[SETTINGS])
    # Before a classifier noted it, only a result of classify held it, as its own radiometry.
    then, now = about.get("radiometry", fitted.attrs.get(RADIOMETRY)), scene.attrs.get(RADIOMETRY)
    uses_power = "class_centre" in fitted.variables or (
        about["scheme"] == "h_alpha_tp" and fitted.sizes["split"]
    )
    if uses_power and then and now and then != now:
        warn(
            f"The classifier was fitted on {then} powers, but this scene's are {now}, and its classes depend "
            "on power. Open both scenes with one radiometry, or fit it again on this one."
        )
