"""Speckle on several dates, and the change test written plainly in float64."""

import numpy as np
from scipy import ndimage, stats

import polsar_xr as px
from tests.support.scenes import matrix_scene

SIGMA = np.array([[1, 0.2 + 0.1j, 0.5j], [0.2 - 0.1j, 0.3, 0.05], [-0.5j, 0.05, 0.8]])


def days(count):
    return np.datetime64("2020-01-01") + 6 * np.arange(count)


def stack_of(matrices, letter="c", **options):
    """From an array over (time, y, x, i, j)."""
    options |= {"mode": "vv_vh"} if np.shape(matrices)[-1] == 2 else {}
    return px.open_stack(
        [matrix_scene(one, letter, **options) for one in matrices], times=days(len(matrices))
    )


def wishart(shape, size, looks, seed=0, sigma=SIGMA):
    """Mean matrices of any number of looks, by Bartlett's decomposition."""
    rng = np.random.default_rng(seed)
    lower = np.tril(rng.normal(size=(*shape, size, size, 2)) @ [1, 1j] / np.sqrt(2), -1)
    for i in range(size):
        lower[..., i, i] = np.sqrt(rng.gamma(looks - i, size=shape))
    lower = np.linalg.cholesky(sigma[:size, :size]) @ lower
    return (lower @ lower.conj().swapaxes(-1, -2) / looks).astype(np.complex64).astype(complex)


def oversampled(dates, side, size, width, seed=0, power=1.0):
    """A stack of single looks whose response is a Gaussian of `width` pixels."""
    rng = np.random.default_rng(seed)
    white = rng.standard_normal((dates, side, side, size, 2), np.float32)
    smooth = ndimage.gaussian_filter(white, (0, width, width, 0, 0), mode="wrap").view(np.complex64)[..., 0]
    k = smooth @ np.linalg.cholesky(SIGMA[:size, :size]).T.astype(np.complex64) * np.sqrt(power)[..., None]
    names = [{"vv": 0, "vh": 1}, {"hh": 0, "hv": 1, "vh": 1, "vv": 2}][size - 2]
    scenes = [px.from_arrays(**{name: one[..., n] for name, n in names.items()}) for one in k]
    return px.open_stack(scenes, times=days(dates))


def log_q(matrices, looks):
    """Of matrices over (time, ..., i, j)."""
    mean = np.average(matrices, axis=0, weights=looks)
    return np.tensordot(looks, np.linalg.slogdet(matrices)[1], 1) - sum(looks) * np.linalg.slogdet(mean)[1]


def p_value(matrices, looks, diagonal=False):
    n, k, p, channels = np.array(looks, float), len(looks), matrices.shape[-1], 1
    statistic = log_q(matrices * np.eye(p) if diagonal else matrices, n)
    p, channels = (1, p) if diagonal else (p, 1)
    f = (k - 1) * p**2
    rho = 1 - (2 * p**2 - 1) * (sum(1 / n) - 1 / sum(n)) / (6 * p * (k - 1))
    omega = p**2 * (p**2 - 1) * (sum(1 / n**2) - 1 / sum(n) ** 2) / (24 * rho**2) - f * (1 - 1 / rho) ** 2 / 4
    f, omega, z = channels * f, channels * omega, np.maximum(-2 * rho * statistic, 0)
    return np.clip((1 - omega) * stats.chi2.sf(z, f) + omega * stats.chi2.sf(z, f + 4), 0, 1)


def marks(matrices, looks, level=0.01, diagonal=False):
    """Of one pixel: 1 none, 2 increase, 3 decrease or 4 mixed, for each interval."""
    found, start = [1] * (len(looks) - 1), 0
    while start < len(found) and p_value(matrices[start:], looks[start:], diagonal) < level:
        for date in range(start + 1, len(looks)):
            pool = np.average(matrices[start:date], axis=0, weights=looks[start:date])
            if (
                p_value(np.array([pool, matrices[date]]), [sum(looks[start:date]), looks[date]], diagonal)
                < level
            ):
                step = matrices[date] - pool
                values = np.diag(step).real if diagonal else np.linalg.eigvalsh(step)
                found[date - 1], start = 2 if all(values > 0) else 3 if all(values < 0) else 4, date
                break
        else:
            break
    return found
