import numpy as np
import pytest
from scipy import ndimage, optimize, special

import polsar_xr as px
from tests.support.dates import days, oversampled, stack_of, wishart
from tests.support.scenes import matrices, matrix_scene


def plain_looks(matrix, method, step=1):
    """The commonest of the blocks' values, on a logarithmic scale."""
    size, found = matrix.shape[-1], []

    def bias(looks):
        return size * np.log(looks) - special.digamma(looks - np.arange(size)).sum()

    for top, left in np.ndindex(matrix.shape[0] // (7 * step), matrix.shape[1] // (7 * step)):
        for down, across in np.ndindex(step, step):
            block = matrix[7 * step * top + down :: step, 7 * step * left + across :: step][:7, :7]
            mean = block.mean(axis=(0, 1))
            gap = np.linalg.slogdet(mean)[1] - np.linalg.slogdet(block)[1].mean()
            moment = np.trace(mean).real ** 2 * 48 / (abs(block - mean) ** 2).sum()
            found.append(moment if method == "moment" else gap)
    counts, edges = np.histogram(np.log(found), 2000, (-10, 10))
    mode = np.exp(edges[ndimage.gaussian_filter1d(counts * 1.0, 5, truncate=5).argmax()] + 0.005)
    if method == "moment":
        return mode
    return optimize.brentq(lambda n: bias(n) - bias(49 * n) - mode, size - 1 + 1e-9, 1e6)


@pytest.mark.parametrize("textured", [False, True])
@pytest.mark.parametrize(("size", "looks"), [(2, 4.4), (2, 12), (3, 4.4), (3, 12)])
def test_known_looks(size, looks, textured):
    matrix = wishart((350, 350), size, looks)
    if textured:
        matrix[175:] *= np.random.default_rng(0).gamma(2, size=(175, 350, 1, 1))
    found = px.estimate_looks(matrix_scene(matrix, "c", mode="vv_vh" if size == 2 else None))
    assert found == pytest.approx(looks, rel=0.03)
    assert found.attrs["step"] == [1, 1]


@pytest.mark.parametrize("method", ["likelihood", "moment"])
def test_against_plain_float64_on_san_francisco(san_francisco, method):
    def cut(chunks):
        return px.open_scene(san_francisco, chunks).isel(y=slice(100, 230), x=slice(50, 200))

    expected = plain_looks(matrices(cut(None)), method, 3)
    for chunks in (None, (37, 53)):
        assert px.estimate_looks(cut(chunks), method, step=3) == pytest.approx(expected, rel=1e-9)


def test_the_step_is_the_width_of_the_window():
    found = px.estimate_looks(px.covariance(oversampled(2, 384, 2, 0), (5, 3)))
    assert found.attrs["step"] == [5, 3]
    np.testing.assert_allclose(found, [15, 15], rtol=0.04)


def test_each_date_has_its_own_looks():
    stack = stack_of([wishart((210, 210), 3, looks) for looks in (6, 15)])
    for options in ({}, {"diagonal": True}, {"method": "moment"}, {"method": "moment", "diagonal": True}):
        found = px.estimate_looks(stack, **options)
        np.testing.assert_allclose(found, [6, 15], rtol=0.06)
    np.testing.assert_array_equal(found["time"], days(2))


def test_only_moments_serve_single_looks():
    single = px.covariance(oversampled(2, 210, 2, 0).isel(time=0))
    assert px.estimate_looks(single, "moment") == pytest.approx(1, rel=0.08)
    with pytest.raises(px.InputError, match="method='moment'"):
        px.estimate_looks(single)


def test_a_small_area_earns_a_warning():
    with pytest.warns(px.PolsarWarning, match="larger area"):
        px.estimate_looks(matrix_scene(wishart((21, 28), 3, 9)), step=1)


def test_masked_pixels_are_left_out():
    stack = stack_of(wishart((2, 256, 256), 2, 8))
    masked = stack.where(stack["x"] + stack["y"] > 200)
    np.testing.assert_allclose(px.estimate_looks(masked), 8, rtol=0.04)
    assert px.estimate_looks(masked, "dates") == pytest.approx(8, rel=0.03)
    with pytest.raises(px.InputError, match="too few valid pixels"):
        px.estimate_looks(stack.where(stack["x"] < 0))
