"""Classifying a scene, with a classifier that is given or fitted first."""

from __future__ import annotations

import json
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.io.intake import taken_in
from polsar_xr.io.intake.layers import mapped
from polsar_xr.kernels import classes as kernels
from polsar_xr.model.classes import ALPHA_LIMITS, ENTROPY_LIMITS, class_map
from polsar_xr.model.format_versions import CLASSIFIER
from polsar_xr.model.quantities import Quantity
from polsar_xr.stages.classification import codes, zones
from polsar_xr.stages.classification import wishart as clustering
from polsar_xr.stages.classification.classifiers import (
    FITTED,
    SETTINGS,
    as_classifier,
    require_same_mode,
    warn_of_other_radiometry,
)
from polsar_xr.stages.classification.fitting import Scheme, check_folds, fit_classifier
from polsar_xr.stages.layers import Layer, as_labels, for_each
from polsar_xr.stages.matrices.conversion import as_averaged
from polsar_xr.stages.products import Keep, Settings, product

_LABEL = Quantity("label", "scattering class", dtype="uint8")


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
    check_folds(fitting["folds"], fitting["labels"])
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

    The zones name a scattering mechanism, and need no training. Wishart classes also use the power and follow
    the scene's own clusters: each pixel goes to the centre V with the least ln det V + tr(V⁻¹ T). The centres
    start from the zones, or come from your labels. Fitting them reads the scene at once, and the rest is
    lazy.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged matrices, quad-pol or C2. Each date of a stack is classified by itself, unless a `classifier`
        is given.
    scheme : {"h_alpha", "h_alpha_a", "h_alpha_tp"}, default "h_alpha"
        The nine zones of the H/alpha plane, alone, split in two by anisotropy, or split by total power as the
        2005 report proposes.
    levels : int, default 6
        For "h_alpha_tp", the number of levels of span, from 1 to 28. They are cut at the scene's quantiles.
    wishart : bool, default False
        Cluster by the Wishart distance, starting from the zones. Each round is a pass over the scene.
    labels : array, str or path, optional
        Known classes, which give supervised Wishart classes in place of the zones: an array, the name of a
        variable of the scene, or the path of a raster, a .mat file or polygons. They are aligned by position.
        Codes are whole numbers, with 0 for unlabelled.
    folds : int, optional
        With `labels`, also test the classes. The connected regions of each label are dealt into this many
        folds, from 2 to 20, and each is classified by centres fitted to the rest. `assess(result)` gives the
        accuracy. The map is the same, as it is fitted to all labels. This reads the scene twice more.
    classifier : xarray.Dataset, str or path, optional
        Classes found earlier: the result of `fit_classifier` or of `classify`, or the path of one. Its
        settings take the place of those given here. By default the classes are fitted to this scene.
    rounds : int, default 10
        The most rounds of clustering.
    tolerance : float, default 0.005
        Clustering stops once at most this share of the pixels changes class in a round.
    entropy_limits : (float, float), default (0.5, 0.9)
        The borders between low, medium and high entropy. A value on a border belongs to the lower side.
    alpha_limits : three (float, float), default ((42.5, 47.5), (40, 50), (40, 55))
        The two borders of alpha in degrees, for low, medium and high entropy.
    anisotropy_limit : float, default 0.5
        For "h_alpha_a", the border between low and high anisotropy.
    power_limits : list of float, optional
        For "h_alpha_tp", rising borders of the span in dB, in place of `levels`.

    Returns
    -------
    xarray.Dataset
        The lazy class map `label`, which is 0 where the scene is missing, with the classifier as coordinates.
        Supervised classes keep the codes of the labels. Other Wishart classes keep the number of the zone
        that they started from. The zones are:

        - 1 to 3 at high entropy: multiple scattering, vegetation and surface.
        - 4 to 6 at medium entropy: multiple scattering, vegetation and surface.
        - 7 to 9 at low entropy: multiple scattering, dipole and surface.

        High anisotropy adds 9, and so does each level of span above the first. The zones of two channels have
        the same numbers, but not these meanings.

    Raises
    ------
    InputError
        If the scene holds single-look channels, the labels do not overlap it, the classifier is of another
        mode, or a setting cannot be used.

    Warns
    -----
    PolsarWarning
        If zones are taken of single looks, a classifier that depends on power was fitted on another
        radiometry, or a class has only one region, which `folds` cannot hold out.

    References
    ----------
    - Cloude and Pottier 1997, An entropy based classification scheme for land applications of polarimetric
      SAR. IEEE TGRS 35.
    - Lee et al. 1999, Unsupervised classification using polarimetric decomposition and the complex Wishart
      classifier. IEEE TGRS 37.
    - Yamaguchi 2005, research report on polarimetric radar imaging, Niigata University (the 2005 report).

    Examples
    --------
    The sea is a surface of low entropy:

    >>> scene = px.simulate(128)
    >>> t = px.coherency(scene, window=5)
    >>> zones = px.classify(t).label.values
    >>> int(np.median(zones[scene.true_label.values == 1]))
    9
    >>> supervised = px.classify(t, labels=scene.true_label)
    """
    settings = {name: value for name, value in locals().items() if name not in ("scene", "classifier")}
    t = as_averaged(scene, ("T3", "C2"), "classify")
    if t.sample_dims is None:
        scene = taken_in(scene, "The scene")
    if classifier is not None and (labels is not None or wishart):
        raise InputError("A classifier is fitted already. Give either it, or labels or wishart.")
    check_folds(folds, labels)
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


def _labels_alone(scene: xr.Dataset, **settings: Any) -> xr.Dataset:
    result = classify(scene, **settings).drop_vars(["class", *FITTED], errors="ignore")
    del result.attrs[CLASSIFIER.key], result.attrs[SETTINGS]
    return result
