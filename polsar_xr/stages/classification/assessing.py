"""A classification against known labels."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import xarray as xr

from polsar_xr.engine.reduction import reduce_tiles
from polsar_xr.engine.scheduling import value_of
from polsar_xr.engine.tile import Tile
from polsar_xr.errors import InputError
from polsar_xr.io.intake.axes import with_image_axes
from polsar_xr.model.classes import NUMBERED_BY_NAME, class_flags, class_names
from polsar_xr.stages.classification.classifiers import scheme_of
from polsar_xr.stages.classification.codes import distinct
from polsar_xr.stages.classification.zones import SCHEMES
from polsar_xr.stages.layers import Layer, as_labels, layer_node

# The number of pixels of each (label, class).
Pairs = Counter[tuple[int, int]]


def assess(result: xr.Dataset, labels: Layer) -> xr.Dataset:
    """The confusion matrix and accuracy of a classification. This runs the graph.

    Parameters
    ----------
    result
        The result of `classify`, or any Dataset that holds a class map as `label`.
    labels
        The true classes as any whole numbers, with 0 for unlabelled: an array, or the path of a raster, a
        .mat file or polygons. They are aligned to the result by position.

    Returns
    -------
    xarray.Dataset
        `confusion` over `truth` and `class`, `stands_for`, `accuracy`, `purity`, `kappa`, `recall` and
        `precision`. An unsupervised class stands for its commonest label, so its accuracy is the purity,
        which rises with the number of classes.

    Raises
    ------
    InputError
        If the labels do not overlap the result.
    """
    if not (isinstance(result, xr.Dataset) and "label" in result):
        raise InputError("assess needs the result of classify: a Dataset that holds 'label'.")
    result = with_image_axes(result, result["label"].dims, "label")
    found, truth = as_labels("label", result, "label"), as_labels(labels, result, "labels")
    is_supervised = scheme_of(result) not in SCHEMES
    nodes = [layer_node(one, found.dims, found.sizes) for one in (found, truth)]
    pairs = value_of(reduce_tiles(nodes, _pairs_in, _added))
    if not pairs:
        raise InputError("No pixel has both a class and a label. Check the labels.")
    names = class_names(truth.attrs)
    if is_supervised and truth.attrs.get(NUMBERED_BY_NAME):
        codes = _codes_by_name(names, class_names(found.attrs))
        pairs = Counter({(codes[label], code): count for (label, code), count in pairs.items()})
        names = {codes[label]: name for label, name in names.items()}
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
    both = (found != 0) & (truth != 0)
    found, truth = found[both], truth[both]
    classes, truths = distinct(found), distinct(truth)
    counts = np.bincount(np.searchsorted(truths, truth) * len(classes) + np.searchsorted(classes, found))
    cells = {divmod(n, len(classes)): int(counts[n]) for n in np.flatnonzero(counts)}
    return Counter({(int(truths[row]), int(classes[column])): n for (row, column), n in cells.items()})


def _added(parts: Sequence[Pairs]) -> Pairs:
    total = sum(parts, Counter())
    distinct(np.array([label for label, _ in total]))
    return total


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
