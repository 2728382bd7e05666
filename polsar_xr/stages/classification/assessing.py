"""A classification against known labels."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.reduction import added, reduce_tiles
from polsar_xr.engine.running import value_of
from polsar_xr.engine.tile import Tile
from polsar_xr.errors import InputError
from polsar_xr.stages.classification.wishart import CLASSES, checked_labels
from polsar_xr.stages.classification.zones import SCHEMES
from polsar_xr.stages.layers import Layer, as_layer, layer_node


def assess(result: xr.Dataset, labels: Layer) -> xr.Dataset:
    """The confusion matrix and accuracy of a classification, over the pixels whose label is not 0.

    An unsupervised class stands for its commonest label, so its accuracy is the purity, which rises with
    the number of classes. This runs the graph.
    """
    if not (isinstance(result, xr.Dataset) and "label" in result):
        raise InputError("assess needs the result of classify: a Dataset that holds 'label'.")
    found = as_layer("label", result, "label")
    nodes = [layer_node(one, found.dims, found.sizes) for one in (found, as_layer(labels, result, "labels"))]
    counts = value_of(reduce_tiles([checked_labels(node) for node in nodes], _confusion, added))[1:, 1:]
    if not counts.any():
        raise InputError("No pixel has both a class and a label. Check the labels.")
    truths, classes = np.flatnonzero(counts.any(axis=1)) + 1, np.flatnonzero(counts.any(axis=0)) + 1
    confusion = counts[np.ix_(truths - 1, classes - 1)]
    stands_for = truths[confusion.argmax(axis=0)] if found.attrs.get("scheme") in SCHEMES else classes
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
    return xr.Dataset(labelled, {"truth": truths, "class": classes})


def _confusion(tile: Tile) -> NDArray:
    pairs = [
        (tile.block(tile.targets[1], patch) * CLASSES + tile.block(tile.targets[0], patch))
        .astype(np.int32)
        .ravel()
        for patch in tile.patches()
    ]
    return np.bincount(np.concatenate(pairs), minlength=CLASSES**2).reshape(CLASSES, CLASSES)
