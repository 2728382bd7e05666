"""Fitting a classifier: the borders of its zones, or the centres of its classes."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.scheduling import value_of
from polsar_xr.errors import InputError, require_choice, require_number, warn
from polsar_xr.io.intake import taken_in
from polsar_xr.model.classes import ALPHA_LIMITS, ENTROPY_LIMITS, class_map, class_names, unnamed
from polsar_xr.model.format_versions import CLASSIFIER
from polsar_xr.model.history import recorded
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.stages.classification import codes, holding_out, zones
from polsar_xr.stages.classification import wishart as clustering
from polsar_xr.stages.classification.classifiers import (
    RADIOMETRY,
    SETTINGS,
    held_out_of,
)
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.layers import Layer, as_labels, layer_node
from polsar_xr.stages.matrices.conversion import as_averaged
from polsar_xr.stages.matrices.quantiles import power_quantiles

Scheme = Literal["h_alpha", "h_alpha_a", "h_alpha_tp"]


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

    Use it to give several scenes or dates the same classes. Wishart and supervised classes are fitted at
    once, which reads the scene.

    Parameters
    ----------
    scene : xarray.Dataset
        Averaged matrices, quad-pol or C2. The dates of a stack are pooled, which gives them common classes.
    scheme : {"h_alpha", "h_alpha_a", "h_alpha_tp"}, default "h_alpha"
        The nine zones of the H/alpha plane, alone or split by anisotropy or by total power.
    levels : int, default 6
        For "h_alpha_tp", the number of levels of span, from 1 to 28. They are cut at the scene's quantiles.
    wishart : bool, default False
        Cluster by the Wishart distance, starting from the zones.
    labels : array, str or path, optional
        Known classes, which give supervised Wishart classes in place of the zones, as for `classify`.
    folds : int, optional
        With `labels`, also test the classes on whole regions that are held out in this many folds, from 2 to
        20. `assess` gives the figures. By default there is no test.
    rounds : int, default 10
        The most rounds of clustering.
    tolerance : float, default 0.005
        Clustering stops once at most this share of the pixels changes class in a round.
    entropy_limits : (float, float), default (0.5, 0.9)
        The borders between low, medium and high entropy.
    alpha_limits : three (float, float), default ((42.5, 47.5), (40, 50), (40, 55))
        The two borders of alpha in degrees, for low, medium and high entropy.
    anisotropy_limit : float, default 0.5
        For "h_alpha_a", the border between low and high anisotropy.
    power_limits : list of float, optional
        For "h_alpha_tp", rising borders of the span in dB, in place of `levels`.

    Returns
    -------
    xarray.Dataset
        A small Dataset with the codes as `class`, and its settings as attributes. Wishart classes have
        `class_centre`, the real and imaginary parts of each one's mean matrix in linear power. Zones have
        `class_split`, their borders of anisotropy or of linear span.

    Raises
    ------
    InputError
        If the scene holds single-look channels, the labels do not overlap it, or a setting cannot be used.

    Warns
    -----
    PolsarWarning
        If zones are taken of single looks, or a class has only one region, which `folds` cannot hold out.

    References
    ----------
    Lee et al. 1999, Unsupervised classification using polarimetric decomposition and the complex Wishart
    classifier. IEEE TGRS 37.

    Examples
    --------
    >>> first, other = px.simulate(128), px.simulate(128, seed=1)
    >>> classifier = px.fit_classifier(px.coherency(first, window=5), labels=first.true_label)
    >>> classes = px.classify(px.coherency(other, window=5), classifier=classifier)
    >>> classes["class"].values.tolist()
    [1, 2, 3, 4, 5, 6]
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
    check_folds(folds, labels)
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


def check_folds(folds: int | None, labels: Layer) -> None:
    if folds is not None:
        require_number("folds", folds, 2, holding_out.MOST_FOLDS, whole=True)
        if labels is None:
            raise InputError("folds hold out part of the labels. Give labels, or leave folds out.")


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
