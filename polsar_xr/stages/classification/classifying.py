"""Fitting a classifier, and classifying with it."""

import json
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.running import value_of
from polsar_xr.errors import InputError, require_choice, require_number, warn
from polsar_xr.history import recorded
from polsar_xr.io.intake import taken_in
from polsar_xr.io.intake.layers import mapped
from polsar_xr.io.results import read_result
from polsar_xr.kernels import classes as kernels
from polsar_xr.model import ALPHA_LIMITS, ENTROPY_LIMITS, class_map, class_names
from polsar_xr.stages.classification import codes, zones
from polsar_xr.stages.classification import wishart as clustering
from polsar_xr.stages.layers import Layer, as_labels, for_each, layer_node
from polsar_xr.stages.matrices import as_coherency
from polsar_xr.stages.planned import Planned
from polsar_xr.storage.location import Location

Scheme = Literal["h_alpha", "h_alpha_a", "h_alpha_tp"]

VERSION_KEY, VERSION = "polsar_classifier_version", 1
_SETTINGS = "polsar_classifier"
_RADIOMETRY = "polsar_radiometry"
_FITTED = ("class_centre", "class_split")


def fit_classifier(
    scene: xr.Dataset,
    scheme: Scheme = "h_alpha",
    *,
    levels: int = 6,
    wishart: bool = False,
    labels: Layer = None,
    rounds: int = 10,
    tolerance: float = 0.005,
    entropy_limits: tuple[float, float] = ENTROPY_LIMITS,
    alpha_limits: Sequence[tuple[float, float]] = ALPHA_LIMITS,
    anisotropy_limit: float = 0.5,
    power_limits: Sequence[float] | None = None,
) -> xr.Dataset:
    """What `classify` learns from a scene, as a small Dataset to save and to give it as `classifier`.

    The dates of a stack are pooled, which gives them common classes.
    """
    settings = {name: value for name, value in locals().items() if name not in ("scene", "labels")}
    scene = taken_in(scene, "The scene")
    t = as_coherency(scene, "classify")
    require_choice("scheme", scheme, zones.SCHEMES)
    require_number("levels", levels, 1, zones.MOST_LEVELS, whole=True)
    require_number("rounds", rounds, 1, 1000, whole=True)
    require_number("tolerance", tolerance, 0, 1)
    require_number("anisotropy_limit", anisotropy_limit, 0, 1)
    about: dict[str, Any] = {
        "scheme": scheme,
        "entropy_limits": zones.checked_limits("entropy_limits", entropy_limits, (2,), 0, 1).tolist(),
        "alpha_limits": zones.checked_limits("alpha_limits", alpha_limits, (3, 2), 0, 90).tolist(),
    }
    fitted: dict[str, Any] = {}
    centres: NDArray | None = None
    if labels is not None:
        about = {"scheme": "supervised"}
        names, centres = _supervised(t, as_labels(labels, scene, "labels"), scene)
    else:
        splits: Any = np.array([anisotropy_limit] if scheme == "h_alpha_a" else [], np.float32)
        if scheme == "h_alpha_tp" and power_limits is not None:
            decibels = zones.checked_limits("power_limits", power_limits, (-1,), -300, 300)
            require_number("The number of power_limits", len(decibels), 0, zones.MOST_LEVELS - 1)
            splits = (10 ** (decibels / 10)).astype(np.float32)
        elif scheme == "h_alpha_tp" and levels > 1:
            splits = zones.power_quantiles(t.node, levels).as_array(np.asarray, (levels - 1,), np.float32)
        elif scheme != "h_alpha_tp" and power_limits is not None:
            raise InputError("power_limits belong to the scheme h_alpha_tp. Choose it, or leave them out.")
        names = zones.meanings(scheme, len(splits) + 1)
        fitted["class_split"] = (
            "split",
            splits,
            {"long_name": "anisotropy or span that splits the zones", "units": "1"},
        )
        if wishart:
            limits = about["entropy_limits"], about["alpha_limits"], splits
            seeds = zones.zoned(t, class_map("label", "", names), scheme, *limits)
            totals, about["moved"] = clustering.clustered(t.node, seeds.node, rounds, tolerance)
            centres = clustering.centres_of(totals)[np.array(list(names), int) - 1]
            fitted.clear()
    if centres is not None:
        fitted["class_centre"] = (
            ("class", "plane"),
            centres,
            {"long_name": "mean T3: t11, Re t12, Im t12, …", "units": "1"},
        )
    about["radiometry"] = scene.attrs.get(_RADIOMETRY)
    about["meanings"] = list(names.values())
    about["fitted_with"] = (
        {"labels": "given"}
        if labels is not None
        else json.loads(json.dumps(settings, default=lambda value: np.asarray(value).tolist()))
    )
    attrs = {VERSION_KEY: VERSION, _SETTINGS: json.dumps(about), "history": scene.attrs.get("history", "")}
    attrs = recorded(attrs, "fit_classifier", **about["fitted_with"])
    return xr.Dataset(fitted, {"class": list(names)}, attrs)


def classify(
    scene: xr.Dataset,
    scheme: Scheme = "h_alpha",
    *,
    levels: int = 6,
    wishart: bool = False,
    labels: Layer = None,
    classifier: xr.Dataset | str | os.PathLike[str] | None = None,
    rounds: int = 10,
    tolerance: float = 0.005,
    entropy_limits: tuple[float, float] = ENTROPY_LIMITS,
    alpha_limits: Sequence[tuple[float, float]] = ALPHA_LIMITS,
    anisotropy_limit: float = 0.5,
    power_limits: Sequence[float] | None = None,
) -> xr.Dataset:
    """The class `label` of each pixel of an averaged scene; 0 where it is missing.

    The nine H/alpha zones are split at `anisotropy_limit` by "h_alpha_a", and by "h_alpha_tp" into `levels`
    of power at the scene's quantiles or at `power_limits` in dB. `alpha_limits` go from low entropy to high.
    `wishart` clusters from there, for `rounds` or until no more than `tolerance` of the pixels move.

    `labels` (0 for unlabelled) gives supervised Wishart classes instead. `classifier` applies classes found
    earlier: the result of `fit_classifier` or of `classify`, or the path where that was saved.

    Fitting Wishart classes runs the graph, once for each round. The rest is lazy.
    """
    settings = {name: value for name, value in locals().items() if name not in ("scene", "classifier")}
    scene = taken_in(scene, "The scene")
    t = as_coherency(scene, "classify")
    if classifier is not None and (labels is not None or wishart):
        raise InputError("A classifier is fitted already. Give either it, or labels or wishart.")
    if classifier is None and len(t.dims) > 2:
        return for_each(t.dims[0], _labels_alone, scene, **settings)
    fitted = fit_classifier(scene, **settings) if classifier is None else _as_classifier(classifier)
    _warn_of_other_radiometry(fitted, scene)
    about = json.loads(fitted.attrs[_SETTINGS])
    classes = fitted["class"].values
    label = class_map(
        "label", "scattering class", dict(zip(classes.tolist(), about["meanings"], strict=True))
    )
    # rioxarray takes `nodata` as it takes `_FillValue`, for which xarray would open the codes as floats.
    label = replace(label, extra={**label.extra, "scheme": about["scheme"], "nodata": 0})
    # Codes that float32 would round are put in after the kernel.
    is_exact = abs(classes).max() <= codes.LARGEST_IN_KERNELS
    if "class_centre" in fitted.variables:
        numbers = classes if is_exact else np.arange(1, len(classes) + 1)
        centres = clustering.assigned(numbers, fitted["class_centre"].data)
        found = t.then(kernels.nearest_centre, [label], centres)
    else:
        limits = about["entropy_limits"], about["alpha_limits"], fitted["class_split"].data
        found = zones.zoned(t, label, about["scheme"], *limits)
    found = found.with_attrs(**{key: fitted.attrs[key] for key in (VERSION_KEY, _SETTINGS)})
    given = {} if classifier is None else {"classifier": "given"}
    result = found.dataset("classify", **about["fitted_with"], **given)
    if not is_exact:
        lookup = partial(np.take, np.insert(classes, 0, 0).astype(label.dtype))
        result["label"].data = mapped(result["label"].variable, lookup, np.dtype(label.dtype)).data
    kept = {name: fitted.variables[name] for name in ("class", *_FITTED) if name in fitted.variables}
    return result.assign_coords(kept)


def scheme_of(result: xr.Dataset) -> str | None:
    """How a result's classes were found. Some formats keep only the Dataset's attributes."""
    return result["label"].attrs.get("scheme") or json.loads(result.attrs.get(_SETTINGS, "{}")).get("scheme")


def _supervised(t: Planned, labels: xr.DataArray, scene: xr.Dataset) -> tuple[dict[int, str], NDArray]:
    """The name of each code that labels a valid pixel, and its mean matrix."""
    found = codes.codes_in(labels)
    numbers = layer_node(codes.numbered(labels, found), t.dims, scene.sizes)
    totals = value_of(clustering.sums_of(t.node, numbers, len(found) + 1))
    present, names = totals[1:, -1] > 0, class_names(labels.attrs)
    meanings = {code: names.get(code, f"class_{code}") for code in found[present].tolist()}
    return meanings, clustering.centres_of(totals)[present]


def _warn_of_other_radiometry(fitted: xr.Dataset, scene: xr.Dataset) -> None:
    about = json.loads(fitted.attrs[_SETTINGS])
    # Before a classifier noted it, only a result of classify held it, as its own radiometry.
    then, now = about.get("radiometry", fitted.attrs.get(_RADIOMETRY)), scene.attrs.get(_RADIOMETRY)
    uses_power = "class_centre" in fitted.variables or (
        about["scheme"] == "h_alpha_tp" and fitted.sizes["split"]
    )
    if uses_power and then and now and then != now:
        warn(
            f"The classifier was fitted on {then} powers, but this scene's are {now}, and its classes depend "
            "on power. Open both scenes with one radiometry, or fit it again on this one."
        )


def _labels_alone(scene: xr.Dataset, **settings: Any) -> xr.Dataset:
    result = classify(scene, **settings).drop_vars(["class", *_FITTED], errors="ignore")
    del result.attrs[VERSION_KEY], result.attrs[_SETTINGS]
    return result


def _as_classifier(given: Any) -> xr.Dataset:
    fitted = (
        read_result(Location.of(given), None, usual="classify")
        if isinstance(given, str | os.PathLike)
        else given
    )
    if not (isinstance(fitted, xr.Dataset) and VERSION_KEY in fitted.attrs):
        raise InputError(
            "This is not a classifier. Give the result of fit_classifier or classify, or its path."
        )
    if fitted.attrs[VERSION_KEY] != VERSION:
        raise InputError(
            f"This classifier has format {fitted.attrs[VERSION_KEY]!r}, "
            f"and this release reads format {VERSION}. Upgrade polsar-xr."
        )
    if "class" not in fitted.variables or not set(_FITTED) & set(fitted.variables):
        raise InputError(
            "This class map has lost the centres or limits that were fitted. Save the classifier as Zarr."
        )
    return fitted
