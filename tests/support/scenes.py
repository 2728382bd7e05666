"""Small scenes for tests, and ways to compare results."""

from contextlib import contextmanager

import dask
import numpy as np
import xarray as xr

import polsar_xr as px
from polsar_xr.stages.catalogue import declaration_of, own_products

CHANNELS = ("hh", "hv", "vh", "vv")
QUAD_POL_PRODUCTS = [name for name in own_products() if declaration_of(name).takes != ("C2",)]


def random_channels(shape=(37, 53), seed=0, holes=False):
    """Correlated speckle with hv ≠ vh. `holes` adds each sort of missing pixel and one valid zero."""
    rng = np.random.default_rng(seed)
    white = rng.normal(size=(4, *shape)) + 1j * rng.normal(size=(4, *shape))
    mixing = np.array(
        [[1, 0, 0.1j, 0], [0.1, 0.35, 0, 0.1], [0.1, 0.3, 0.05j, -0.1], [0.4 + 0.2j, 0, 0.8, 0]]
    )
    channels = dict(zip(CHANNELS, np.tensordot(mixing, white, 1).astype(np.complex64), strict=True))
    if holes:
        channels["hv"][3, 4], channels["vv"][10, 0], channels["hh"][20, 20] = np.nan, np.inf, 0
        for channel in channels.values():
            channel[12:19, 30:38] = 0
    return channels


def random_coherency(count=2000, seed=0, looks=5):
    """Matrices of all sorts of mechanism, rounded as a scene holds them."""
    rng = np.random.default_rng(seed)
    k = (rng.normal(size=(count, 3, looks)) + 1j * rng.normal(size=(count, 3, looks))) * rng.uniform(
        0.1, 1, (count, 3, 1)
    )
    return (k @ k.conj().swapaxes(-1, -2)).astype(np.complex64).astype(complex)


def matrix_scene(matrix, letter="t", **options):
    """A scene from an array of matrices. One matrix, or a list of them, becomes a single row."""
    matrix = np.asarray(matrix, complex)
    matrix = matrix.reshape((1,) * max(0, 4 - matrix.ndim) + matrix.shape)
    elements = {
        f"{letter}{i + 1}{j + 1}": matrix[..., i, j].real if i == j else matrix[..., i, j]
        for i, j in zip(*np.triu_indices(matrix.shape[-1]), strict=True)
    }
    return px.from_arrays(**elements, **options)


def matrices(scene):
    """The inverse of `matrix_scene`."""
    scene = scene.compute()
    letter, size = ("t", 3) if "t11" in scene else ("c", 4 if "c44" in scene else 3 if "c33" in scene else 2)
    matrix = np.empty((*scene[f"{letter}11"].shape, size, size), complex)
    for i, j in zip(*np.triu_indices(size), strict=True):
        matrix[..., i, j] = scene[f"{letter}{i + 1}{j + 1}"].values
        matrix[..., j, i] = matrix[..., i, j].conj()
    return matrix


def values(result):
    """Each variable in float64, without axes of length 1."""
    return {name: variable.values.squeeze().astype(float) for name, variable in result.compute().items()}


def analyses(scene, window=5, **averaging):
    t = px.coherency(scene, window, **averaging)
    results = [t, px.yamaguchi(t), px.h_a_alpha(t), px.correlation(t)]
    return xr.merge(results, compat="override", join="exact", combine_attrs="drop")


def assert_same_bits(found, expected):
    found, expected = found.compute(), expected.compute()
    assert set(found.data_vars) == set(expected.data_vars)
    for name in expected.data_vars:
        a, b = found[name].values, expected[name].values
        assert (a.dtype, a.shape) == (b.dtype, b.shape), name
        a, b = (np.ascontiguousarray(x).view(x.real.dtype) for x in (a, b))
        assert np.array_equal(np.isnan(a), np.isnan(b)), name
        assert a[~np.isnan(a)].tobytes() == b[~np.isnan(b)].tobytes(), name


@contextmanager
def nothing_computed():
    def refuse(*_, **__):
        raise AssertionError("a lazy call ran the graph")

    with dask.config.set(scheduler=refuse):
        yield


def snapshot(folder):
    return {path: path.read_bytes() if path.is_file() else None for path in folder.rglob("*")}
