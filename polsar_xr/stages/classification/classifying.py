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

from polsar_xr.engine.scheduling import value_of
from polsar_xr.errors import InputError, require_choice, require_number, warn
from polsar_xr.io.intake import taken_in
from polsar_xr.io.intake.layers import mapped
from polsar_xr.kernels import classes as kernels
from polsar_xr.model.classes import ALPHA_LIMITS, ENTROPY_LIMITS, class_map, class_names, unnamed
from polsar_xr.model.format_versions import CLASSIFIER
from polsar_xr.model.history import recorded
from polsar_xr.model.quantities import Quantity
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.stages.classification import codes, holding_out, zones
from polsar_xr.stages.classification import wishart as clustering
from polsar_xr.stages.classification.classifiers import (
    FITTED,
    RADIOMETRY,
    SETTINGS,
    as_classifier,
    held_out_of,
    require_same_mode,
    warn_of_other_radiometry,
)
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.layers import Layer, as_labels, for_each, layer_node
from polsar_xr.stages.matrices.conversion import as_averaged
from polsar_xr.stages.matrices.quantiles import power_quantiles
from polsar_xr.stages.products import Keep, Settings, product

Scheme = Literal["h_alpha", "h_alpha_a", "h_alpha_tp"]

_LABEL = Quantity("label", "scattering class", dtype="uint8")


def fit_classifier(
    scene: xr.Dataset,
    scheme: Scheme = "h_alpha",
    *,
    levels: int = 6,
    wishart: bool = False,
    labels: Layer = None,
    folds: int | None = None,
    rounds: int = 10,
    tolerance: float = 0.005,
    entropy_limits: tuple[float, float] = ENTROPY_LIMITS,
    alpha_limits: Sequence[tuple[float, float]] = ALPHA_LIMITS,
    anisotropy_limit: float = 0.5,
    power_limits: Sequence[float] | None = None,
) -> xr.Dataset:
    """What `classify` learns from a scene, to save and to give it as `classifier`.

    Parameters
    ----------
    scene
        Averaged matrices. The dates of a stack are pooled, which gives them common classes.
    scheme, levels, wishart, labels, folds, rounds, tolerance
    entropy_limits, alpha_limits, anisotropy_limit, power_limits
        As for `classify`.

    Returns
    -------
    xarray.Dataset
        A small one, with `class_centre` over `class` for Wishart classes, or else `class_split`.
    """
    settings = {name: value for name, value in locals().items() if name not in ("scene", "labels", "folds")}
    t = as_averaged(scene, ("T3", "C2"), "classify")
    if t.sample_dims is None:
        scene = taken_in(scene, "The scene")
    require_choice("scheme", scheme, zones.SCHEMES)
    require_number("levels", levels, 1, zones.MOST_LEVELS, whole=True)
    require_number("rounds", rounds, 1, 1000, whole=True)
    require_number("tolerance", tolerance, 0, 1)
    require_number("anisotropy_limit", anisotropy_limit, 0, 1)
    _check_folds(folds, labels)
    about: dict[str, Any] = {
        "scheme": scheme,
        "entropy_limits": zones.checked_limits("entropy_limits", entropy_limits, (2,), 0, 1).tolist(),
        "alpha_limits": zones.checked_limits("alpha_limits", alpha_limits, (3, 2), 0, 90).tolist(),
    }
    fitted: dict[str, Any] = {}
    centres: NDArray | None = None
    if labels is not None:
        t.require_image("Fitting to labels")
        names, centres, about = _supervised(t, as_labels(labels, scene, "labels"), scene, folds)
    else:
        splits: Any = np.array([anisotropy_limit] if scheme == "h_alpha_a" else [], np.float32)
        if scheme == "h_alpha_tp" and power_limits is not None:
            decibels = zones.checked_limits("power_limits", power_limits, (-1,), -300, 300)
            require_number("The number of power_limits", len(decibels), 0, zones.MOST_LEVELS - 1)
            splits = (10 ** (decibels / 10)).astype(np.float32)
        elif scheme == "h_alpha_tp" and levels > 1:
            splits = power_quantiles(t.node, levels).as_array(np.asarray, (levels - 1,), np.float32)
        elif scheme != "h_alpha_tp" and power_limits is not None:
            raise InputError("power_limits belong to the scheme h_alpha_tp. Choose it, or leave them out.")
        names = zones.meanings(scheme, len(splits) + 1, named=not t.mode)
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
            {
                "long_name": "mean C2: c11, Re c12, Im c12, c22"
                if t.mode
                else "mean T3: t11, Re t12, Im t12, …",
                "units": "1",
            },
        )
    about["radiometry"] = scene.attrs.get(RADIOMETRY)
    about["mode"] = t.mode
    about["meanings"] = list(names.values())
    about["fitted_with"] = (
        {"labels": "given", **({"folds": int(folds)} if folds else {})}
        if labels is not None
        else json.loads(json.dumps(settings, default=lambda value: np.asarray(value).tolist()))
    )
    attrs = {**CLASSIFIER.mark, SETTINGS: json.dumps(about), "history": scene.attrs.get("history", "")}
    attrs = recorded(attrs, "fit_classifier", **about["fitted_with"])
    classifier = xr.Dataset(fitted, {"class": list(names)}, attrs)
    if (held := held_out_of(classifier)) and held.shortfall:
        warn(held.shortfall)
    return classifier


def _check_folds(folds: int | None, labels: Layer) -> None:
    if folds is not None:
        require_number("folds", folds, 2, holding_out.MOST_FOLDS, whole=True)
        if labels is None:
            raise InputError("folds hold out part of the labels. Give labels, or leave folds out.")


def _fitting_passes(settings: Settings) -> int:
    if settings["classifier"] or settings["labels"]:
        return 0 if settings["classifier"] else 3 if settings["folds"] else 1
    by_power = settings["scheme"] == "h_alpha_tp" and settings["power_limits"] is None
    return int(by_power + settings["wishart"] * settings["rounds"])


def _with_classifier(scene: xr.Dataset, settings: Settings, keep: Keep | None) -> Settings:
    """Until pixels may be read, zones stand in for Wishart classes."""
    if settings["classifier"] is not None:
        return settings
    fitting = {key: value for key, value in settings.items() if key != "classifier"}
    if keep:
        return {"classifier": keep(partial(fit_classifier, scene, **fitting))}
    _check_folds(fitting["folds"], fitting["labels"])
    if fitting["labels"] is not None:
        as_labels(fitting["labels"], scene, "labels")
    return fitting | {"wishart": False, "labels": None, "folds": None}


@product(
    takes=("T3", "C2"), outputs=[_LABEL], needs_averaging=True, passes=_fitting_passes, fit=_with_classifier
)
def classify(
    scene: xr.Dataset,
    scheme: Scheme = "h_alpha",
    *,
    levels: int = 6,
    wishart: bool = False,
    labels: Layer = None,
    folds: int | None = None,
    classifier: xr.Dataset | str | os.PathLike[str] | None = None,
    rounds: int = 10,
    tolerance: float = 0.005,
    entropy_limits: tuple[float, float] = ENTROPY_LIMITS,
    alpha_limits: Sequence[tuple[float, float]] = ALPHA_LIMITS,
    anisotropy_limit: float = 0.5,
    power_limits: Sequence[float] | None = None,
) -> xr.Dataset:
    """The class of each pixel: H/alpha zones, or Wishart classes.

    Fitting Wishart classes runs the graph once a round; the rest is lazy.

    Parameters
    ----------
    scene
        Averaged matrices.
    scheme
        The nine H/alpha zones, alone or split by anisotropy ("h_alpha_a") or by power ("h_alpha_tp").
    levels, power_limits
        The number of power levels, cut at the scene's quantiles, or else their limits in dB.
    wishart, rounds, tolerance
        Whether to cluster from the zones, for `rounds` or until at most `tolerance` of the pixels move.
    labels
        Known classes, which give supervised Wishart classes instead: an array, or the path of a raster, a
        .mat file or polygons. They are aligned by position. Codes are whole numbers, with 0 for unlabelled.
    folds
        With `labels`, also test the classes: the connected regions of each label are dealt into this many
        folds, such as 5, and each is classified by centres fitted to the rest. `assess(result)` gives the
        accuracy. The map is the same, as it is fitted to all labels. This reads the scene twice more.
    classifier
        Classes found earlier: the result of `fit_classifier` or of `classify`, or the path of one.
    entropy_limits, alpha_limits, anisotropy_limit
        The borders of the zones. `alpha_limits` are in degrees, and go from low entropy to high.

    Returns
    -------
    xarray.Dataset
        `label`, which is 0 where the scene is missing, with the classifier as coordinates.

    Raises
    ------
    InputError
        If the labels do not overlap the scene, or a setting cannot be used.
    """
    settings = {name: value for name, value in locals().items() if name not in ("scene", "classifier")}
    t = as_averaged(scene, ("T3", "C2"), "classify")
    if t.sample_dims is None:
        scene = taken_in(scene, "The scene")
    if classifier is not None and (labels is not None or wishart):
        raise InputError("A classifier is fitted already. Give either it, or labels or wishart.")
    _check_folds(folds, labels)
    if classifier is None and len(t.dims) > 2 and t.sample_dims is None:
        if folds:
            raise InputError(
                "Each date of a stack is classified by itself, so folds would give no single accuracy. "
                "Select one date, or pool them with fit_classifier."
            )
        return for_each(t.dims[0], _labels_alone, scene, **settings)
    fitted = fit_classifier(scene, **settings) if classifier is None else as_classifier(classifier)
    require_same_mode(fitted, t.mode)
    warn_of_other_radiometry(fitted, scene)
    about = json.loads(fitted.attrs[SETTINGS])
    classes = fitted["class"].values
    label = class_map(
        _LABEL.name, _LABEL.long_name, dict(zip(classes.tolist(), about["meanings"], strict=True))
    )
    # rioxarray takes `nodata` as it takes `_FillValue`, for which xarray would open the codes as floats.
    label = replace(label, extra={**label.extra, "scheme": about["scheme"], "nodata": 0})
    # Codes that float32 would round are put in after the kernel.
    is_exact = abs(classes).max() <= codes.LARGEST_IN_KERNELS
    if "class_centre" in fitted.variables:
        numbers = classes if is_exact else np.arange(1, len(classes) + 1)
        centres = clustering.assigned(numbers, fitted["class_centre"].data)
        found = t.apply_kernel(kernels.nearest_centre, [label], centres)
    else:
        limits = about["entropy_limits"], about["alpha_limits"], fitted["class_split"].data
        found = zones.zoned(t, label, about["scheme"], *limits)
    found = found.with_attrs(**{key: fitted.attrs[key] for key in (CLASSIFIER.key, SETTINGS)})
    given = {} if classifier is None else {"classifier": "given"}
    result = found.to_dataset("classify", **about["fitted_with"], **given)
    if not is_exact:
        lookup = partial(np.take, np.insert(classes, 0, 0).astype(label.dtype))
        result["label"].data = mapped(result["label"].variable, lookup, np.dtype(label.dtype)).data
    kept = {name: fitted.variables[name] for name in ("class", *FITTED) if name in fitted.variables}
    return result.assign_coords(kept)


def _supervised(
    t: ImagePlan, labels: xr.DataArray, scene: xr.Dataset, folds: int | None
) -> tuple[dict[int, str], NDArray, dict[str, Any]]:
    """The name of each code that labels a valid pixel, its mean matrix, and the classifier's notes."""
    if folds and set(labels.dims) != set(IMAGE_DIMS):
        raise InputError("folds need one map of labels for all dates. Select one, or leave folds out.")
    found = codes.codes_in(labels)
    numbers = layer_node(codes.numbered(labels, found), t.dims, scene.sizes)
    totals = value_of(clustering.sums_of(t.node, numbers, len(found) + 1))
    present, names = totals[1:, -1] > 0, class_names(labels.attrs)
    meanings = {code: names.get(code, unnamed(code)) for code in found[present].tolist()}
    centres = clustering.centres_of(totals)[present]
    about: dict[str, Any] = {"scheme": "supervised"}
    if folds:
        held = holding_out.cross_validated(t.node, numbers, found, int(folds))
        about["held_out"] = {"codes": list(meanings), **held}
    return meanings, centres, about


def _labels_alone(scene: xr.Dataset, **settings: Any) -> xr.Dataset:
    result = classify(scene, **settings).drop_vars(["class", *FITTED], errors="ignore")
    del result.attrs[CLASSIFIER.key], result.attrs[SETTINGS]
    return result
