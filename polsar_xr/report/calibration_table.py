"""Calibration parameters as rows of text."""

from typing import Any

import numpy as np
import xarray as xr

_FLOOR_DB = -100


Rows = list[tuple[str, ...]]


def overview_lines(found: xr.Dataset) -> list[str]:
    if "flag" not in found:
        return []
    used, excluded, flags = found["looks"].sum().item(), found["excluded"].sum().item(), found["flag"].values
    return [
        f"{found.attrs['method']}: {flags.size} range bins, {np.count_nonzero(flags)} flagged; "
        f"{used:,.0f} pixels used, {excluded / (used + excluded):.1%} excluded",
        f"k from: {found.attrs['k_source']}; gain from: {found.attrs['gain_source']}",
    ]


def summary_rows(found: xr.Dataset) -> Rows:
    """Before and after: cross-talk, imbalance and each reflector. Values are means over the range bins."""
    k, alpha = found["k"], found["alpha"]
    worst = abs(found[list("uvwz")]).to_dataarray().max("variable").mean()
    left = left_alpha = left_k = None
    if "flag" in found:
        left, left_alpha = found["residual_cross_talk"].mean(), found["residual_alpha"].mean()
    if "reflector" in found.dims:
        after = found["reflector_after"].values
        left_k = np.sqrt(np.mean(after[..., 0] / after[..., 3]))
    rows: Rows = [
        ("", "before", "after"),
        ("cross-talk (largest of u, v, w, z)", decibels(worst), decibels(left)),
        ("cross-pol imbalance alpha", polar(alpha.mean()), polar(left_alpha)),
        ("receive imbalance, V/H", polar((1 / k).mean()), polar(left_k and 1 / left_k)),
        (
            "transmit imbalance, V/H",
            polar((1 / (alpha * k)).mean()),
            polar(left_k and 1 / (left_k * left_alpha)),
        ),
        ("gain", decibels(found["gain"].mean()), ""),
        ("Faraday rotation removed", f"{found['faraday'].mean().item():.2f}°", ""),
    ]
    for n, name in enumerate(found["reflector"].values if "reflector" in found.dims else ()):
        one = found.isel(reflector=n).mean([dim for dim in found.dims if dim not in ("reflector", "channel")])
        peaks = one["reflector_before"].values, one["reflector_after"].values
        place = f"({one['reflector_row'].item():.1f}, {one['reflector_column'].item():.1f})"
        rows += [
            (f"reflector {name} {place}: hh/vv", *(polar(peak[0] / peak[3]) for peak in peaks)),
            ("  cross-pol isolation", *(decibels(_isolation(peak)) for peak in peaks)),
        ]
    return rows


def truth_rows(found: xr.Dataset, simulated: xr.Dataset) -> Rows:
    """Each parameter in the middle of the swath, as simulated and as recovered."""
    middle = found.isel(range=found.sizes["range"] // 2)
    truth = {
        name: np.interp(middle["range"], simulated["x"], simulated[f"true_{name}"])
        for name in (*"uvwz", "alpha", "k")
    }
    rows: Rows = [(name, polar(value), polar(middle[name])) for name, value in truth.items()]
    rows.append(
        ("faraday", *(f"{float(value):.2f}°" for value in (simulated["true_faraday"][0], middle["faraday"])))
    )
    return [(f"at column {middle['range'].item():.0f}", "true", "recovered"), *rows]


def decibels(amplitude: Any) -> str:
    if amplitude is None:
        return "-"
    level = 20 * np.log10(max(abs(complex(amplitude)), 1e-30))
    return f"below {_FLOOR_DB} dB" if level < _FLOOR_DB else f"{round(level, 2) + 0:.2f} dB"


def polar(value: Any) -> str:
    return (
        "-"
        if value is None
        else f"{decibels(value)} {round(np.angle(complex(value), deg=True), 1) + 0:6.1f}°"
    )


def _isolation(peak: np.ndarray) -> float:
    return float(np.linalg.norm(peak[::3]) / np.maximum(np.linalg.norm(peak[1:3]), 1e-30))
