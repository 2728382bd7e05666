"""What the page says of supervised classes."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from polsar_xr.model.classes import class_title
from polsar_xr.stages.classification.assessing import assess
from polsar_xr.stages.classification.classifiers import held_out_of, scheme_of


class Accuracy(NamedTuple):
    text: str = ""
    rows: tuple[list[str], ...] = ()
    doubts: tuple[str, ...] = ()


def accuracy_of(product: xr.Dataset) -> Accuracy:
    if not (held := held_out_of(product)):
        if "label" in product and scheme_of(product) == "supervised":
            return Accuracy("No labels were held out, so the accuracy is not known. Set folds to measure it.")
        return Accuracy()
    doubts = (held.shortfall,) if held.shortfall else ()
    if not held.pairs:
        return Accuracy(doubts=doubts)
    scores = assess(product)
    by_class = scores.reindex(truth=list(held.names))
    pixels = by_class["confusion"].sum("class").values
    rows = [["class", "regions", "pixels held out", "recall", "precision"]]
    for n, (code, name) in enumerate(held.names.items()):
        shares = (by_class[key].values[n] for key in ("recall", "precision"))
        cells = ("–" if np.isnan(share) else f"{share:.1%}" for share in shares)
        rows.append([class_title(code, name), str(held.regions[n]), f"{pixels[n]:,.0f}", *cells])
    accuracy, kappa = scores["accuracy"].item(), scores["kappa"].item()
    figures = f"Accuracy on held-out labels is {accuracy:.1%}, and kappa {kappa:.3f}."
    return Accuracy(f"{figures} {held.summary}", tuple(rows), doubts)
