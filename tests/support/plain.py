"""The methods in plain float64 NumPy, sharing nothing with the package. Matrices are the last two axes."""

import numpy as np

ROOT2 = np.sqrt(2)
U = np.array([[1, 0, 1], [1, 0, -1], [0, ROOT2, 0]]) / ROOT2


def outer(*channels):
    k = np.stack(channels, axis=-1).astype(complex)
    return k[..., :, None] * k[..., None, :].conj()


def single_look(kind, hh, hv, vh, vv):
    hh, hv, vh, vv = (np.asarray(channel, complex) for channel in (hh, hv, vh, vv))
    with np.errstate(invalid="ignore"):
        if kind == "C4":
            return outer(hh, hv, vh, vv)
        if kind == "C3":
            return outer(hh, (hv + vh) / ROOT2, vv)
        return outer(hh + vv, hh - vv, hv + vh) / 2


def _valid(matrix):
    return np.isfinite(matrix).all(axis=(-2, -1)) & (matrix != 0).any(axis=(-2, -1))


def boxcar(matrix, window):
    height, breadth = np.broadcast_to(window, 2)
    valid = _valid(matrix)
    margins = (height // 2,) * 2, (breadth // 2,) * 2
    padded = np.pad(np.where(valid[..., None, None], matrix, 0), (*margins, (0, 0), (0, 0)))
    counted = np.pad(valid, margins).astype(float)
    rows, columns = valid.shape
    shifts = [np.s_[i : i + rows, j : j + columns] for i in range(height) for j in range(breadth)]
    total, count = sum(padded[shift] for shift in shifts), sum(counted[shift] for shift in shifts)
    return total * np.where(valid, 1 / np.maximum(count, 1), np.nan)[..., None, None]


def multilook(matrix, looks):
    rows, columns = matrix.shape[0] // looks[0], matrix.shape[1] // looks[1]
    cells = matrix[: rows * looks[0], : columns * looks[1]].reshape(
        rows, looks[0], columns, looks[1], *matrix.shape[2:]
    )
    valid = _valid(cells)
    total, count = np.where(valid[..., None, None], cells, 0).sum(axis=(1, 3)), valid.sum(axis=(1, 3))
    return total * np.where(count > 0, 1 / np.maximum(count, 1), np.nan)[..., None, None]


def rotate(t, degrees):
    cos, sin = np.cos(np.radians(2 * degrees)), np.sin(np.radians(2 * degrees))
    q = np.zeros((*np.shape(degrees), 3, 3))
    q[..., 0, 0], q[..., 1, 1], q[..., 1, 2], q[..., 2, 1], q[..., 2, 2] = 1, cos, sin, -sin, cos
    return q @ t @ np.swapaxes(q, -1, -2)


def powers(t, variant="y4o", with_helix=True, slant=None):
    """Surface, double bounce, volume and helix, in the coherency form."""
    if variant in ("y4r", "s4r", "g4u"):
        t = rotate(t, np.degrees(np.arctan2(2 * t[..., 1, 2].real, (t[..., 1, 1] - t[..., 2, 2]).real)) / 4)
    t11, t22, t33 = (t[..., i, i].real for i in range(3))
    c = U.T @ t @ U
    c11, c22, c33 = (c[..., i, i].real for i in range(3))
    span = t11 + t22 + t33
    helix = 2 * np.abs(t[..., 1, 2].imag) * with_helix
    helix = np.where(helix > 2 * t33, 0, helix)
    ratio = 10 * np.log10(c33 / c11)
    g = np.select([ratio < -2, ratio > 2], [-1, 1], 0) if slant is None else np.full(span.shape, slant)
    dihedrals = (t11 - t22 + 7 * t33 / 8 + helix / 16 <= 0) & (variant in ("s4r", "g4u"))
    volume = np.select([dihedrals, g == 0], [15 / 16, 2], 15 / 8) * (2 * t33 - helix)
    rest = span - volume - helix
    s = np.where(dihedrals, t11, t11 - volume / 2)
    x = t[..., 0, 1] + (t[..., 0, 2] if variant == "g4u" else 0) + np.where(dihedrals, 0, g * volume / 6)
    first = c[..., 0, 2].real > 0 if variant == "2005" else (2 * t11 + helix - span > 0) & ~dihedrals
    with np.errstate(all="ignore"):
        surface = np.clip(np.where(first, s + abs(x) ** 2 / s, s - abs(x) ** 2 / (rest - s)), 0, rest)
    spent = (rest <= 0) | ((c22 > c11) & (c22 > c33) & (variant == "2005"))
    return {
        "surface": np.where(spent, 0, surface),
        "double_bounce": np.where(spent, 0, rest - surface),
        "volume": np.where(spent, span - helix, volume),
        "helix": helix,
    }


def h_a_alpha(t):
    values, vectors = np.linalg.eigh(t)
    values, vectors = np.maximum(values[..., ::-1], 0), vectors[..., ::-1]
    p = values / values.sum(axis=-1, keepdims=True)
    return {
        "entropy": -(p * np.log(np.maximum(p, 1e-300))).sum(axis=-1) / np.log(3),
        "anisotropy": (p[..., 1] - p[..., 2]) / np.maximum(p[..., 1] + p[..., 2], 1e-300),
        "alpha": (p * np.degrees(np.arccos(np.minimum(abs(vectors[..., 0, :]), 1)))).sum(axis=-1),
        "span": np.trace(t, axis1=-2, axis2=-1).real,
    }


def named_channels(hh, hv, vh, vv):
    a, b, c = (np.asarray(channel, complex) for channel in (hh, vv, (hv.astype(complex) + vh) / 2))
    return {
        "hh": a, "hv": c, "vv": b,
        "rr": (a - b - 2j * c) / 2, "rl": -1j * (a + b) / 2, "ll": (b - a - 2j * c) / 2,
        "xx": (a + b + 2 * c) / 2, "xy": (b - a) / 2, "yy": (a + b - 2 * c) / 2,
    }  # fmt: skip
