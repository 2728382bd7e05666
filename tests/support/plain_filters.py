"""The adaptive filters in plain float64 NumPy, sharing nothing with the package."""

import numpy as np
from scipy import integrate, optimize, special, stats

from tests.support.plain import _valid, boxcar


def shifted(image, reach, fill=np.nan):
    """The image as seen from each place of a window, along a new first axis."""
    padded = np.pad(image, [(reach, reach)] * 2 + [(0, 0)] * (image.ndim - 2), constant_values=fill)
    rows, columns = image.shape[:2]
    side = range(2 * reach + 1)
    return np.array([padded[i : i + rows, j : j + columns] for i in side for j in side])


def powers(matrix):
    return np.diagonal(matrix, axis1=-2, axis2=-1).real


def mean(values, weights):
    weights = weights.reshape(weights.shape + (1,) * (values.ndim - weights.ndim))
    return (np.nan_to_num(values) * weights).sum(axis=0) / weights.sum(axis=0)


def gain(values, weights, speckle):
    centre = mean(values, weights)
    variance = mean((values - centre) ** 2, weights)
    return np.where(
        variance > 0, np.maximum((variance - speckle * centre**2) / (1 + speckle) / variance, 0), 0
    )


def with_nan(matrix):
    return np.where(_valid(matrix)[..., None, None], matrix, np.nan)


def sigma_range(looks):
    """By quadrature, from the definition."""
    law = stats.gamma(looks, scale=1 / looks)

    def moment(low, order):
        high = law.ppf(law.cdf(low) + 0.9)
        return integrate.fixed_quad(lambda x: (x - 1) ** order * law.pdf(x), low, high, n=60)[0] / 0.9

    low = optimize.brentq(moment, law.ppf(0.01), law.ppf(0.099), args=(1,))
    return low, law.ppf(law.cdf(low) + 0.9), moment(low, 2)


def bright_limits(matrix):
    """The 98th percentiles, raised to the next of 512 steps in their octave."""
    fraction, octave = np.frexp(np.percentile(powers(matrix)[_valid(matrix)], 98, 0, method="inverted_cdf"))
    return np.ldexp((np.floor(fraction * 1024) + 1) / 1024, octave)


def targets(matrix):
    above = powers(with_nan(matrix)) >= bright_limits(matrix)
    cores = above & (shifted(above, 1, False).sum(axis=0) >= 5)
    return (above & shifted(cores, 1, False).any(axis=0)).any(axis=-1)


@np.errstate(all="ignore")
def lee_sigma(matrix, window, looks):
    matrix = with_nan(matrix)
    own, (low, high, speckle) = powers(matrix), sigma_range(looks)
    near, present = shifted(own, 1), shifted(_valid(matrix), 1, False)
    guess = mean(near, present) + gain(near, present, 1 / looks) * (own - mean(near, present))
    around = shifted(matrix, window // 2)
    chosen = ((powers(around) >= low * guess) & (powers(around) <= high * guess)).all(axis=-1)
    centre, weight = mean(around, chosen), gain(powers(around).sum(axis=-1), chosen, speckle)
    kept = targets(matrix) | ~chosen.any(axis=0)
    return np.where(kept[..., None, None], matrix, centre + weight[..., None, None] * (matrix - centre))


def log_determinant(matrix):
    values = np.linalg.eigvalsh(np.nan_to_num(matrix))
    return np.where(values[..., 0] > 0, np.log(values).sum(axis=-1), np.nan)


@np.errstate(all="ignore")
def non_local(matrix, window, looks):
    matrix, size = with_nan(matrix), matrix.shape[-1]
    guide = boxcar(matrix, 3)
    guide += 1e-6 * powers(guide).sum(axis=-1)[..., None, None] * np.eye(size)
    own = log_determinant(guide)
    pairs = 2 * log_determinant((guide + shifted(guide, window // 2)) / 2) - own - shifted(own, window // 2)
    patches = shifted(np.moveaxis(pairs, 0, -1), 1)
    distance = np.moveaxis(mean(patches, np.isfinite(patches)), -1, 0)
    one, two = (
        size * np.log(n) - special.digamma(n - np.arange(size)).sum() for n in (9 * looks, 18 * looks)
    )
    weights = np.where(np.isfinite(pairs), np.exp(-np.maximum(distance / (2 * (one - two)) - 1, 0) / 0.3), 0)
    weights[window**2 // 2] = 1
    around = shifted(matrix, window // 2)
    centre, weight = mean(around, weights), gain(powers(around), weights, 1 / looks).max(axis=-1)
    return centre + weight[..., None, None] * (matrix - centre)
