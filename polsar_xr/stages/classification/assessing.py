"""A classification against known labels."""

from __future__ import annotations

from collections import Counter

import numpy as np
import xarray as xr

from polsar_xr.engine.reduction import reduce_tiles
from polsar_xr.engine.scheduling import value_of
from polsar_xr.engine.tile import Tile
from polsar_xr.errors import InputError
from polsar_xr.io.intake.axes import with_image_axes
from polsar_xr.model.classes import NUMBERED_BY_NAME, class_flags, class_names
from polsar_xr.stages.classification.classifiers import HeldOut, held_out_of, scheme_of
from polsar_xr.stages.classification.codes import Pairs, added_pairs, distinct, pairs_of
from polsar_xr.stages.classification.zones import SCHEMES
from polsar_xr.stages.layers import Layer, as_labels, layer_node


def assess(result: xr.Dataset, labels: Layer = None) -> xr.Dataset:
    """The confusion matrix and accuracy of a classification.

    With `labels` it computes at once, in one pass over the result. Supervised classes look too good on the
    labels that they were fitted to, so give other labels, or fit them with `folds`.

    Parameters
    ----------
    result : xarray.Dataset
        The result of `classify`, or any Dataset that holds a class map as `label`.
    labels : array, str or path, optional
        The true classes as any whole numbers, with 0 for unlabelled: an array, or the path of a raster, a
        .mat file or polygons. They are aligned to the result by position. Without them, the figures are those
        of the labels that `folds` held out when the classes were fitted, and `result` may also be that of
        `fit_classifier`.

    Returns
    -------
    xarray.Dataset
        These variables, over the labels `truth` and the codes `class`:

        - `confusion`: the number of pixels of each label in each class.
        - `stands_for`: the label that each class counts as. For an unsupervised class it is its commonest
          label, so that the accuracy is the purity.
        - `accuracy`: the share of the labelled pixels that are right, from 0 to 1.
        - `purity`: the share that have their class's commonest label. It rises with the number of classes.
        - `kappa`: Cohen's kappa, which is 0 for chance and 1 for no error.
        - `recall` and `precision`: the producer's and the user's accuracy of each label, from 0 to 1.
        - `regions`, for held-out labels: the number of regions of each `fitted` class.

    Raises
    ------
    InputError
        If the labels do not overlap the result, or none are given and none were held out.

    Examples
    --------
    >>> scene = px.simulate(128)
    >>> classes = px.classify(px.coherency(scene, window=5), wishart=True)
    >>> scores = px.assess(classes, scene.true_label)
    >>> scores.confusion.dims, bool(scores.purity > 0.7)
    (('truth', 'class'), True)
    """
    if labels is None:
        return _of_held_out(held_out_of(result) if isinstance(result, xr.Dataset) else None)
    if not (isinstance(result, xr.Dataset) and "label" in result):
        raise InputError("assess needs the result of classify: a Dataset that holds 'label'.")
    result = with_image_axes(result, result["label"].dims, "label")
    found, truth = as_labels("label", result, "label"), as_labels(labels, result, "labels")
    is_supervised = scheme_of(result) not in SCHEMES
    nodes = [layer_node(one, found.dims, found.sizes) for one in (found, truth)]
    pairs = value_of(reduce_tiles(nodes, _pairs_in, added_pairs))
    if not pairs:
        raise InputError("No pixel has both a class and a label. Check the labels.")
    names = class_names(truth.attrs)
    if is_supervised and truth.attrs.get(NUMBERED_BY_NAME):
        codes = _codes_by_name(names, class_names(found.attrs))
        pairs = Counter({(codes[label], code): count for (label, code), count in pairs.items()})
        names = {codes[label]: name for label, name in names.items()}
    return _scores(pairs, names, is_supervised)


def _of_held_out(held: HeldOut | None) -> xr.Dataset:
    if held is None:
        raise InputError(
            "No labels were held out when these classes were fitted. Give labels to compare with, or fit "
            "supervised classes with folds, as in classify(t, labels=..., folds=5) or --set classify.folds=5."
        )
    if not held.pairs:
        raise InputError(held.shortfall)
    scores = _scores(Counter({(true, found): n for true, found, n in held.pairs}), held.names, True)
    regions = ("fitted", held.regions, {"long_name": "connected regions of each label", "units": "1"})
    return (
        scores.assign(regions=regions).assign_coords(fitted=list(held.names)).assign_attrs(folds=held.folds)
    )


def _scores(pairs: Pairs, names: dict[int, str], is_supervised: bool) -> xr.Dataset:
    truths, classes = (distinct(np.array(side)) for side in zip(*pairs, strict=True))
    confusion = np.array([[pairs[label, code] for code in classes.tolist()] for label in truths.tolist()])
    stands_for = classes if is_supervised else truths[confusion.argmax(axis=0)]
    agrees = truths[:, None] == stands_for
    right, present, claimed = (
        (confusion * agrees).sum(axis=1),
        confusion.sum(axis=1),
        agrees @ confusion.sum(axis=0),
    )
    accuracy, chance = (
        right.sum() / confusion.sum(),
        (present / confusion.sum()) @ (claimed / confusion.sum()),
    )
    variables = {
        "confusion": (("truth", "class"), confusion, "pixels of each label in each class"),
        "stands_for": ("class", stands_for, "label that the class counts as"),
        "accuracy": ((), accuracy, "overall accuracy"),
        "purity": (
            (),
            confusion.max(axis=0).sum() / confusion.sum(),
            "share of pixels with their class's commonest label",
        ),
        "kappa": ((), (accuracy - chance) / (1 - chance) if chance < 1 else np.nan, "Cohen's kappa"),
        "recall": ("truth", right / present, "producer's accuracy"),
        "precision": ("truth", right / np.where(claimed, claimed, np.nan), "user's accuracy"),
    }
    labelled = {
        name: (dims, values, {"long_name": text, "units": "1"})
        for name, (dims, values, text) in variables.items()
    }
    names = {label: names[label] for label in truths.tolist() if label in names}
    return xr.Dataset(
        labelled, {"truth": ("truth", truths, class_flags(names) if names else {}), "class": classes}
    )


def _pairs_in(tile: Tile) -> Pairs:
    (found,), (truth,) = (images.values() for images in tile.images(np.empty))
    return pairs_of(truth, found)


def _codes_by_name(labels: dict[int, str], classes: dict[int, str]) -> dict[int, int]:
    """For each label, the code of the class of its name. Other names get codes that no class has."""
    code_of = {name: code for code, name in classes.items()}
    if not set(labels.values()) & set(code_of):
        raise InputError(
            f"The polygons are named {', '.join(list(labels.values())[:10])}, and no class of the result is. "
            "Name the property that holds the result's codes, as in truth.geojson#code."
        )
    unused = max(*classes, 0)
    return {label: code_of.get(name, unused + label) for label, name in labels.items()}
