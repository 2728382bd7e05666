"""Clutter of known covariance under a known distortion, made without the package."""

import numpy as np

import polsar_xr as px
from tests.support.scenes import CHANNELS

# <|hh|²>, <|hv|²>, <|vv|²>, <hh vv*>
CLUTTER = {
    "surface": (0.6, 0.02, 1, 0.6),
    "crop": (1, 0.1, 0.8, 0.4 + 0.1j),
    "forest": (1, 0.25, 0.8, 0.25),
    "wires": (3, 1, 3, 1),
}


def polar(decibels, degrees):
    return 10 ** (decibels / 20) * np.exp(1j * np.radians(degrees))


GENERAL = {
    "u": polar(-26, 40), "v": polar(-30, -100), "w": polar(-24, 160), "z": polar(-28, -20),
    "alpha": polar(0.8, 25), "k": polar(-0.6, -15),
}  # fmt: skip
RECIPROCAL = GENERAL | {"z": GENERAL["u"] / GENERAL["alpha"], "v": GENERAL["w"] * GENERAL["alpha"]}


def distorted(s, u=0, v=0, w=0, z=0, alpha=1, k=1, gain=1, faraday=0):
    """O = gain R F S F T, for matrices on the last two axes."""
    cos, sin = np.cos(np.radians(faraday)), np.sin(np.radians(faraday))
    f = np.moveaxis(np.array([[cos, sin], [-sin, cos]]), (0, 1), (-2, -1))
    return gain * np.array([[k, w], [u * k, 1]]) @ f @ s @ f @ np.array([[alpha * k, z * alpha * k], [v, 1]])


def scattering(name, white):
    hh, hv, vv, hh_vv = CLUTTER[name]
    a, c, b = np.tensordot(
        np.linalg.cholesky([[hh, 0, hh_vv], [0, hv, 0], [np.conj(hh_vv), 0, vv]]), white, 1
    )
    return np.moveaxis(np.array([[a, c], [c, b]]), (0, 1), (-2, -1))


def white_noise(shape, seed):
    rng = np.random.default_rng(seed)
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def speckled(name, shape, seed=0):
    return scattering(name, white_noise((3, *shape), seed))


def with_angled_city(s, where, angle=25, power=10):
    """Turned dihedrals, `power` times as strong as hh, added to part of the scene."""
    cos, sin = np.cos(np.radians(2 * angle)), np.sin(np.radians(2 * angle))
    s = s.copy()
    s[where] += (
        np.sqrt(power) * white_noise(s[where].shape[:2], 77)[..., None, None] * [[cos, sin], [sin, -cos]]
    )
    return s


def as_channels(o):
    return np.swapaxes(o, -1, -2).reshape(*o.shape[:-2], 4)


def exact_c4(name, noise=0.0, **distortion):
    o = as_channels(distorted(scattering(name, np.eye(3)), **distortion))
    return o.T @ o.conj() + noise * np.eye(4)


def as_scene(o, noise=0.0, **options):
    channels = as_channels(o) + np.sqrt(noise) * white_noise((*o.shape[:2], 4), 99)
    return px.from_arrays(**dict(zip(CHANNELS, np.moveaxis(channels, -1, 0), strict=True)), **options)


def worst_error(found, truth):
    """The largest error of a cross-talk term in any bin, in dB."""
    return 20 * np.log10(1e-20 + max(np.abs(np.asarray(found[name]) - truth[name]).max() for name in "uvwz"))
