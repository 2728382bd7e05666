import dask
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import polsar_xr as px
from polsar_xr.errors import PolsarWarning
from polsar_xr.stages.classification import holding_out
from tests.stages.test_layers import SCENES
from tests.stages.test_polygons import fields
from tests.support import plain
from tests.support.layer_files import write_geojson
from tests.support.scenes import assert_same_bits, matrices, matrix_scene, random_channels


def plain_confusion(t, labels, folds):
    """On the whole image at once. Every class must have two regions."""
    valid, codes = np.isfinite(t).all(axis=(2, 3)), np.unique(labels[labels != 0])
    fold_of, counts = np.full(labels.shape, -1), []
    for code in codes:
        regions, count = ndimage.label(labels == code, np.ones((3, 3)))
        masks = [mask for n in range(count) if (mask := (regions == n + 1) & valid).any()]
        held = np.zeros(folds)
        for mask in sorted(masks, key=lambda mask: -mask.sum()):
            fold_of[mask] = held.argmin()
            held[held.argmin()] += mask.sum()
        counts.append(len(masks))
    confusion = np.zeros((len(codes), len(codes)), int)
    for fold in range(folds):
        centres = np.array([t[(labels == code) & valid & (fold_of != fold)].mean(axis=0) for code in codes])
        traces = np.einsum("kij,nji->nk", np.linalg.inv(centres), t[fold_of == fold]).real
        found = (np.linalg.slogdet(centres)[1] + traces).argmin(axis=1)
        np.add.at(confusion, (np.searchsorted(codes, labels[fold_of == fold]), found), 1)
    return confusion, counts


def winding_labels():
    field = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(37, 53)), 1)
    labels = np.array([-4, 0, 7, 2**30])[np.digitize(field, [-0.15, 0.05, 0.2])]
    labels[12:19, 30:38], labels[14:16, 33:35] = 0, 7  # A region with no valid pixel.
    return labels


def squares(powers, codes):
    """A row of separate regions of 4 × 4 pixels, each of one power."""
    t = np.repeat(powers, 5)[:, None, None] * np.eye(3) * np.ones((4, 1, 1, 1))
    return matrix_scene(t), np.tile(np.outer(codes, [1, 1, 1, 1, 0]).ravel(), (4, 1))


@pytest.mark.parametrize("chunks", [None, (5, 7), (1, 53)])
def test_matches_the_plain_version_for_any_tiles(chunks):
    labels, t = winding_labels(), plain.boxcar(plain.single_look("T3", **random_channels(holes=True)), 3)
    scene = matrix_scene(t * np.where(labels == 7, 1.5, 1)[..., None, None], chunks=chunks)
    found = px.assess(px.fit_classifier(scene, labels=labels, folds=3))
    confusion, regions = plain_confusion(matrices(scene), labels, 3)
    assert (found.confusion.values.tolist(), found.regions.values.tolist()) == (confusion.tolist(), regions)
    assert found.truth.values.tolist() == found.fitted.values.tolist() == [-4, 7, 2**30]


def test_a_cluster_gives_the_same(client):
    t = px.coherency(px.from_arrays(**random_channels(holes=True), chunks=20), 7, filter="lee_sigma")
    here = px.fit_classifier(t, labels=winding_labels(), folds=3)
    with dask.config.set(scheduler=client):
        xr.testing.assert_identical(px.fit_classifier(t, labels=winding_labels(), folds=3), here)


def test_a_region_unlike_the_rest_of_its_class_is_found_out_and_the_map_stays():
    scene, labels = squares([1, 1, 2.5, 12], [1, 1, 2, 2])
    result = px.classify(scene, labels=labels, folds=5)
    assert_same_bits(result, px.classify(scene, labels=labels))
    # The border between powers of 1 and 7.25 lies at 2.30, and that between 1 and 12 at 2.71.
    assert px.assess(result, labels).accuracy == 1
    assert px.assess(result).confusion.values.tolist() == [[32, 0], [16, 16]]


def test_a_class_of_one_region_is_named_and_left_out():
    scene, labels = squares([1, 1, 10, 100], [1, 1, 2, 3])
    with pytest.warns(PolsarWarning, match="class 2, class 3 each have only one. The accuracy covers only"):
        found = px.assess(px.classify(scene, labels=labels, folds=5))
    assert (found.truth.values.tolist(), found.regions.values.tolist()) == ([1], [2, 1, 1])


def test_polygons_of_which_none_can_be_held_out(tmp_path):
    path = write_geojson(tmp_path / "a.json", fields({"class": "wheat"}, {"class": "barley"}))
    with pytest.warns(PolsarWarning, match="1 barley, 2 wheat each have only one. So there is no accuracy"):
        result = px.classify(px.coherency(SCENES["map"], 3), labels=path, folds=2)
    with pytest.raises(px.InputError, match="Too few regions"):
        px.assess(result)


def test_the_dates_of_a_stack_are_held_out_together():
    scene, labels = squares([1, 1, 2.5, 12], [1, 1, 2, 2])
    stack = xr.concat([scene, scene], "time")
    found = px.assess(px.fit_classifier(stack, labels=labels, folds=2))
    assert (found.confusion.values.tolist(), found.regions.values.tolist()) == ([[64, 0], [32, 32]], [2, 2])
    with pytest.raises(px.InputError, match="pool them with fit_classifier"):
        px.classify(stack, labels=labels, folds=2)
    with pytest.raises(px.InputError, match="one map of labels"):
        px.fit_classifier(stack, labels=xr.DataArray([labels, labels], dims=("time", "y", "x")), folds=2)


def test_what_cannot_be_held_out(monkeypatch):
    scene, labels = squares([1, 1, 2.5, 12], [1, 1, 2, 2])
    with pytest.raises(px.InputError, match="Give labels, or leave folds out"):
        px.classify(scene, folds=5)
    with pytest.raises(px.InputError, match="folds must"):
        px.classify(scene, labels=labels, folds=1)
    with pytest.raises(px.InputError, match="No labels were held out"):
        px.assess(px.classify(scene, labels=labels))
    monkeypatch.setattr(holding_out, "_MOST_PIECES", 3)
    with pytest.raises(px.InputError, match="separate pieces"):
        px.classify(scene, labels=labels, folds=2)


def test_legends_give_a_code_once():
    scene, labels = squares([1, 10], [1, 2])
    named = xr.DataArray(labels, dims=("y", "x"), attrs={"flag_values": [2], "flag_meanings": "open_sea"})
    ax = px.plot.image(px.classify(scene, labels=named))
    legend = ax.get_legend() or ax.figure.legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ["class 1", "2 open sea"]


@pytest.mark.filterwarnings("ignore:Too few regions", "ignore:Dataset has no geotransform")
@pytest.mark.parametrize("name", ["out.zarr", "out.tif"])
def test_commands_and_report(polsar, tmp_path, name):
    scene, labels = squares([1, 1, 2.5, 12, 1000], [1, 1, 2, 2, 3])
    attrs = {"flag_values": [1, 2], "flag_meanings": "<b>sea</b> town"}
    px.save(scene.assign(truth=(("y", "x"), labels.astype("u1"), attrs)), source := tmp_path / "t.zarr")
    settings = "--products", "classify", "--window", "1", "--set", "classify.labels=truth"
    polsar("run", source, tmp_path / name, *settings, "--set", "classify.folds=5")
    printed = polsar("assess", tmp_path / name)
    assert "accuracy 0.750" in printed and "class 3 has only one" in printed and "in 2 folds" in printed
    polsar("report", tmp_path / name)
    page = (tmp_path / "out.html").read_text("utf-8")
    assert "Accuracy on held-out labels is 75.0%" in page and "class 3 has only one" in page
    assert "<td>2 town</td><td>2</td><td>32</td><td>50.0%</td><td>100.0%</td>" in page and "<b>" not in page


def test_san_francisco(san_francisco):
    t, labels = px.coherency(px.open_scene(san_francisco), 5), san_francisco.parent / "labels.png"
    with pytest.warns(PolsarWarning, match="class 2 has only one"):
        result = px.classify(t, labels=labels, folds=5)
    held, fitted = px.assess(result), px.assess(result, labels).confusion.drop_sel(truth=2)
    assert held.regions.values.tolist() == [7, 1, 6, 2, 27]
    assert held.confusion.sum("class").equals(fitted.sum("class"))  # Every pixel is tested once.
    right = sum(fitted.sel({"truth": code, "class": code}).item() for code in (1, 3, 4, 5))
    assert (held.accuracy, right / fitted.sum()) == pytest.approx((0.72, 0.84), abs=0.005)
