import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import polsar_xr as px
from tests.support import plain
from tests.support.scenes import analyses, assert_same_bits, matrices, matrix_scene, random_channels

CHANNELS = random_channels(holes=True)


def build(scene, kind, *window, **options):
    return (
        px.coherency(scene, *window, **options)
        if kind == "T3"
        else px.covariance(scene, *window, kind=kind, **options)
    )


@pytest.mark.parametrize("kind", ["T3", "C3", "C4"])
@pytest.mark.parametrize("window", [1, 3, 5, (9, 3), (1, 7), 11, 15, 61])
def test_boxcar_matches_plain_version_at_edges_and_holes(kind, window):
    found = matrices(build(px.from_arrays(**CHANNELS), kind, window))
    assert_allclose(found, plain.boxcar(plain.single_look(kind, **CHANNELS), window), atol=4e-6)


@pytest.mark.parametrize("looks", [(4, 2), (1, 3), (37, 53), (5, 5)])
def test_looks_come_before_the_window(looks):
    found = px.coherency(px.from_arrays(**CHANNELS, chunks=16), 3, looks=looks)
    expected = plain.boxcar(plain.multilook(plain.single_look("T3", **CHANNELS), looks), 3)
    assert_allclose(matrices(found), expected, atol=2e-6)
    assert found.y[0] == (looks[0] - 1) / 2
    assert found.attrs["polsar_looks"] == 9 * looks[0] * looks[1]


def test_values_worked_out_by_hand():
    scene = px.from_arrays(hh=[[1 + 0j]], hv=[[1j]], vh=[[3j]], vv=[[2 + 0j]])
    assert_allclose(
        matrices(px.coherency(scene))[0, 0], [[4.5, -1.5, -6j], [-1.5, 0.5, 2j], [6j, -2j, 8]], atol=1e-6
    )
    assert_allclose(matrices(px.covariance(scene))[0, 0, 0], [1, -2j * 2**0.5, 2], atol=1e-6)


@pytest.mark.parametrize(
    ("start", "end"), [("C4", "C3"), ("C4", "T3"), ("C3", "T3"), ("T3", "C3"), ("T3", "T3")]
)
def test_conversion_between_kinds(start, end):
    scene = px.from_arrays(**CHANNELS)
    assert_allclose(matrices(build(build(scene, start, 3), end)), matrices(build(scene, end, 3)), atol=3e-6)


@pytest.mark.parametrize(
    ("basis", "names"), [("circular", "rr rl ll"), (-1j, "rr rl ll"), ("diagonal", "xx xy yy")]
)
def test_other_bases(basis, names):
    channels = random_channels()
    a, c, b = (plain.named_channels(**channels)[name] for name in names.split())
    scene = px.from_arrays(**channels)
    changed = px.covariance(scene, 3, basis=basis)
    assert_allclose(matrices(changed), plain.boxcar(plain.outer(a, 2**0.5 * c, b), 3), atol=3e-6)
    # An analysis undoes the basis, even when attributes were lost on the way.
    xr.testing.assert_allclose(
        px.h_a_alpha(changed.drop_attrs()), px.h_a_alpha(px.coherency(scene, 3)), atol=1e-3
    )


def test_a_70_db_point_leaves_no_trace_outside_its_window():
    channels = random_channels((64, 300))
    bright = {name: channel.copy() for name, channel in channels.items()}
    bright["hh"][30, 40] = bright["vv"][30, 40] = 10 ** (70 / 20) * 2
    clean, hit = analyses(px.from_arrays(**channels)).compute(), analyses(px.from_arrays(**bright)).compute()
    outside = (abs(clean.y - 30) > 2) | (abs(clean.x - 40) > 2)
    assert_same_bits(hit.where(outside), clean.where(outside))
    assert (hit.surface[28:33, 38:43] > 1e6).all()


def test_labels_and_history():
    result = analyses(px.from_arrays(**CHANNELS))
    assert all({"long_name", "units"} <= set(v.attrs) for v in px.correlation(result).values())
    history = px.yamaguchi(px.coherency(px.from_arrays(**CHANNELS), (9, 3))).attrs["history"].splitlines()
    assert "coherency(window=(9, 3)" in history[1]
    assert "yamaguchi(variant='y4o'" in history[2]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: px.coherency(s, 4), "even"),
        (lambda s: px.coherency(s, (3, 2)), "even"),
        (lambda s: px.coherency(s, 2.5), "whole number"),
        (lambda s: px.coherency(s, -1), "between 1 and"),
        (lambda s: px.coherency(s, looks=40), "exceed"),
        (lambda s: px.coherency(s, basis="circle"), "Did you mean 'circular'"),
        (lambda s: px.coherency(s.drop_vars(["vh", "vv"])), "quad-pol"),
        (lambda s: px.coherency(s.isel(y=0), 3), "needs an image"),
        (lambda s: px.h_a_alpha(s), r"coherency\(scene, window=5\)"),
        (lambda s: px.covariance(matrix_scene(np.eye(3)), kind="C4"), "Start from S2 or C4"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(px.InputError, match=message):
        call(px.from_arrays(**CHANNELS))
