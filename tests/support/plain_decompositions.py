"""More methods in plain float64 NumPy, as the manual states them. Matrices are the last two axes."""

import numpy as np

from tests.support.plain import U, outer, rotate

WIRES = np.diag([2, 1, 1]) / 4


def diagonal(t):
    return (t[..., i, i].real for i in range(3))


def span_of(t):
    return sum(diagonal(t))


def orientation(t):
    return np.degrees(np.arctan2(2 * t[..., 1, 2].real, (t[..., 1, 1] - t[..., 2, 2]).real)) / 4


def van_zyl(t, variant="2011"):
    """By LAPACK: the most wires that the co-pol block can give is a generalised eigenvalue."""
    block, t33, whitening = t[..., :2, :2], t[..., 2, 2].real, np.diag(np.diag(WIRES)[:2] ** -0.5)
    wires = np.minimum(4 * t33, np.linalg.eigvalsh(whitening @ block @ whitening)[..., 0]) * (
        variant == "2011"
    )
    values, vectors = np.linalg.eigh(block - wires[..., None, None] * WIRES[:2, :2])
    odd_leads = abs(vectors[..., 0, 1]) > abs(vectors[..., 1, 1])
    surface = np.where(odd_leads, values[..., 1], values[..., 0])
    cross = {"volume": wires, "remainder": t33 - wires / 4} if variant == "2011" else {"volume": t33}
    return {"surface": surface, "double_bounce": values.sum(axis=-1) - surface, **cross}


def _singh_of_one(t):
    (t11, t22, t33), span, c = diagonal(t), span_of(t), (U.T @ t @ U).real
    first = {"compound_dipole": 2 * abs(t[0, 2].imag), "oriented_dipole": 2 * abs(t[0, 2].real)}
    second = {"helix": 2 * abs(t[1, 2].imag), "mixed_dipole": 2 * abs(t[1, 2].real)}
    a, b = sum(first.values()), sum(second.values())
    dihedrals = t11 - t22 + 7 * t33 / 8 + (b - 15 * a) / 16 <= 0
    budget = 0 if a + b > 2 * t33 + 1e-6 * span and not dihedrals else min(2 * t33, span)
    for group in (first, second) if a >= b else (second, first):
        for name in sorted(group, key=group.get, reverse=True):
            group[name] = min(group[name], budget)
            budget -= group[name]
    a, b = sum(first.values()), sum(second.values())
    ratio = 10 * np.log10(c[2, 2] / c[0, 0])
    g = -1 if ratio < -2 else 1 if ratio > 2 else 0
    volume = min((15 / 16 if dihedrals else 15 / 8 if g else 2) * (2 * t33 - a - b), span - a - b)
    rest = span - volume - a - b
    s, x = (t11 - a / 2, t[0, 1]) if dihedrals else (t11 - a / 2 - volume / 2, t[0, 1] + g * volume / 6)
    surface = s + abs(x) ** 2 / s if s > rest - s and not dihedrals else s - abs(x) ** 2 / (rest - s)
    surface = min(max(surface, 0), rest)
    return {"surface": surface, "double_bounce": rest - surface, "volume": volume, **first, **second}


def singh(t, variant="7sd"):
    t = rotate(t, orientation(t)) if variant == "6sd" else t
    pixels = [_singh_of_one(one) for one in t.reshape(-1, 3, 3)]
    names = [name for name in pixels[0] if (name, variant) != ("mixed_dipole", "6sd")]
    return {name: np.reshape([pixel[name] for pixel in pixels], t.shape[:-2]) for name in names}


def _depolarization(t):
    return np.clip(27 * np.linalg.det(t).real / span_of(t) ** 3, 0, 1)


def model_free(t, components=4):
    span, m = span_of(t), np.sqrt(1 - _depolarization(t))
    x = t[..., 0, 0].real / span
    theta, tau = (
        np.arctan(m * (2 * x - 1) / (x * (1 - x) + m**2)),
        np.arctan(2 * abs(t[..., 1, 2].imag) / span),
    )
    helix = m * span * np.sin(2 * tau) * (components == 4)
    return {
        "surface": (m * span - helix) * (1 + np.sin(2 * theta)) / 2,
        "double_bounce": (m * span - helix) * (1 - np.sin(2 * theta)) / 2,
        "volume": span * (1 - m),
        **({"helix": helix} if components == 4 else {}),
        "theta": np.degrees(theta),
        "helix_angle": np.degrees(tau),
        "barakat_degree": m,
    }


def touzi(t):
    values, vectors = np.linalg.eigh(t)
    values, vectors = np.maximum(values[..., ::-1], 0), vectors[..., ::-1]
    e1, e2, e3 = np.moveaxis(vectors * np.exp(-1j * np.angle(vectors[..., :1, :])), -2, 0)
    turn = np.arctan2(e3.real, e2.real)
    v2, v3 = np.cos(turn) * e2 + np.sin(turn) * e3, np.cos(turn) * e3 - np.sin(turn) * e2
    angles = {
        "alpha_s": np.arcsin(abs(v2)),
        "phi": np.angle(v2),
        "tau": np.arctan2(-v3.imag, e1.real) / 2,
        "psi": turn / 2,
    }
    means = {name: np.degrees(np.average(angle, -1, values)) for name, angle in angles.items()}
    return means | {f"{name}{n + 1}": np.degrees(angles[name][..., n]) for name in angles for n in range(3)}


def krogager(t):
    """From the powers in the circular basis."""
    circular = np.array([[1, 0, 0], [0, 1, 1j], [0, 1, -1j]]) / np.sqrt(2)
    rl, rr, ll = np.sqrt(list(diagonal(circular @ t @ circular.conj().T)))
    return {"sphere": rl, "diplane": np.minimum(rr, ll), "helix": abs(rr - ll)}


def cameron(hh, hv, vh, vv):
    hh, hv, vh, vv = (np.asarray(channel, complex) for channel in (hh, hv, vh, vv))
    k1, k2, k3 = np.array([hh + vv, hh - vv, hv + vh]) / np.sqrt(2)
    t = outer(k1, k2, k3)
    n, turn, f = span_of(t), np.radians(2 * orientation(t)), t[..., 1, 2].imag
    w = k2 * np.cos(turn) + k3 * np.sin(turn)
    z = (k1 - w) / (k1 + w)
    z, z0 = np.where(abs(z) > 1, 1 / z, z), np.array([1, -1, 0, 0.5, -0.5, 1j, -1j])
    nearest = np.argmax(abs(1 + z[..., None] * z0.conj()) / np.sqrt(1 + abs(z0) ** 2), axis=-1)
    near = n * np.cos(np.radians(22.5)) ** 2
    cases = [
        abs(hv - vh) ** 2 / 2 > n,
        abs(k1) ** 2 + abs(w) ** 2 >= near,
        (n - abs(k1) ** 2) / 2 + abs(f) >= near,
    ]
    return np.select(cases, [10, np.minimum(nearest + 1, 6), np.where(f < 0, 7, 8)], 9)


def neumann(t):
    t = rotate(t, orientation(t))
    t11, t22, t33 = diagonal(t)
    return {
        "particle_anisotropy": np.sqrt((t22 + t33) / t11),
        "particle_phase": np.angle(t[..., 0, 1], deg=True),
        "orientation_randomness": 1 - abs(t[..., 0, 1]) / np.sqrt(t11 * (t22 + t33)),
    }


def indices(t):
    c, span = U.T @ t @ U, span_of(t)

    def distance(x):
        norms = np.linalg.norm(c, axis=(-2, -1)) * np.linalg.norm(x, axis=(-2, -1))
        return np.arccos(np.einsum("...ij,...ji", c, x).real / norms) * 2 / np.pi

    c11, _, c33 = diagonal(c)
    r, zero = np.sqrt(c11 * c33) / 3, 0 * c11
    model = np.array([[c11, zero, r], [zero, (c11 + c33) / 2 - r, zero], [r, zero, c33]])
    volume = distance(np.moveaxis(model, (0, 1), (-2, -1)))
    targets = [distance(outer(1, 0, z)) for z in (1, -1, 0.5, -0.5)]
    return {
        "rvi": 4 * np.maximum(np.linalg.eigvalsh(t)[..., 0], 0) / span,
        "rvi_intensity": 4 * t[..., 2, 2].real / span,
        "grvi": (1 - volume) * (np.min(targets, axis=0) / np.max(targets, axis=0)) ** (2 * volume),
        "shannon_entropy": 3 * np.log(np.pi * np.e * span / 3) + np.log(np.maximum(_depolarization(t), 1e-6)),
    }
