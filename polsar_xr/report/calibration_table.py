"""Calibration parameters as rows of text."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.stages.calibration.doubts import doubts_about
from polsar_xr.stages.calibration.reflectors import against_the_others, isolation

_FLOOR_DB = -100
_UNMEASURED = "not measured"

Rows = list[tuple[str, ...]]


def overview_lines(found: xr.Dataset) -> list[str]:
    if not {"flag", "looks", "excluded"} <= set(found):
        return []
    used, excluded, flags = found["looks"].sum().item(), found["excluded"].sum().item(), found["flag"].values
    return [
        f"{found.attrs['method']}: {flags.size} range bin{'s' * (flags.size > 1)}, "
        f"{np.count_nonzero(flags)} flagged; "
        f"{used:,.0f} pixels used, {excluded / (used + excluded):.1%} excluded",
        f"k from: {found.attrs['k_source']}; gain from: {found.attrs['gain_source']}",
    ]


def summary_rows(found: xr.Dataset) -> Rows:
    """Cross-talk, imbalance and each reflector, and then the titles of any warnings.

    "Before" is the mean over the range bins. "After" holds only what was measured on clutter or reflectors
    that the fit did not see.
    """
    k, alpha = found["k"], found["alpha"]
    worst = abs(found[list("uvwz")]).to_dataarray().max("variable").mean()
    # The first release stored residuals without a floor, and measured them on the fitted pixels.
    left, floor, left_alpha = (
        found[f"residual_{name}"].values if "residual_floor" in found else np.array(np.nan)
        for name in ("cross_talk", "floor", "alpha")
    )
    hh_vv = _held_out_ratios(found)
    alpha_spread, k_spread = _spread(left_alpha), _spread(hh_vv) / 2
    rows: Rows = [
        ("", "before", "after (held out)"),
        ("cross-talk (largest of u, v, w, z)", decibels(worst), _level(left)),
        *([("  floor that the looks set", "", _level(floor))] if np.isfinite(floor).any() else []),
        ("cross-pol imbalance alpha", polar(alpha.mean()), _plus_minus(alpha_spread)),
        ("receive imbalance, V/H", polar((1 / k).mean()), _plus_minus(k_spread)),
        (
            "transmit imbalance, V/H",
            polar((1 / (alpha * k)).mean()),
            _plus_minus(np.hypot(alpha_spread, k_spread)),
        ),
        ("gain", decibels(found["gain"].mean()), ""),
        ("Faraday rotation removed", f"{found['faraday'].mean().item():.2f}°", ""),
    ]
    for n in range(found.sizes.get("reflector", 0)):
        rows += _reflector_rows(found.isel(reflector=n), hh_vv[..., n].mean())
    titles = dict.fromkeys(doubt.title for doubt in doubts_about(found))
    return rows + [(f"Doubtful: {title}", "", "") for title in titles]


def _reflector_rows(found: xr.Dataset, held_out_ratio: complex) -> Rows:
    one = found.mean([dim for dim in found.dims if dim != "channel"])
    before, after = one["reflector_before"].values, one["reflector_after"].values
    place = f"({one['reflector_row'].item():.1f}, {one['reflector_column'].item():.1f})"
    rows: Rows = [
        (
            f"reflector {found['reflector'].item()} {place}: hh/vv",
            polar(before[0] / before[3]),
            polar(held_out_ratio) if np.isfinite(held_out_ratio) else _UNMEASURED,
        ),
        ("  cross-pol isolation", decibels(isolation(before)), decibels(isolation(after))),
    ]
    if "reflector_ceiling" in one:
        rows.append(("  a perfect one in this clutter", "", f"{one['reflector_ceiling'].item():.2f} dB"))
    return rows


def _held_out_ratios(found: xr.Dataset) -> NDArray:
    """A lone reflector gave k, so its hh/vv is 1 whatever the truth."""
    if found.sizes.get("reflector", 0) < 2:
        return np.array([np.nan])
    return against_the_others(found["reflector_after"].values, found["reflector_contrast"].values)


def _rms(values: NDArray) -> float:
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.nan


def _spread(ratios: NDArray) -> NDArray:
    """How far the ratios are from 1, in dB and in degrees."""
    return np.array([_rms(20 * np.log10(abs(ratios))), _rms(np.angle(ratios, deg=True))])


def _level(amplitudes: NDArray) -> str:
    return decibels(_rms(amplitudes)) if np.isfinite(amplitudes).any() else _UNMEASURED


def _plus_minus(spread: NDArray) -> str:
    return f"±{spread[0]:.2f} dB {f'±{spread[1]:.1f}':>6}°" if np.isfinite(spread).all() else _UNMEASURED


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
    level = 20 * np.log10(max(abs(complex(amplitude)), 1e-30))
    return f"below {_FLOOR_DB} dB" if level < _FLOOR_DB else f"{round(level, 2) + 0:.2f} dB"


def polar(value: Any) -> str:
    return f"{decibels(value)} {round(np.angle(complex(value), deg=True), 1) + 0:6.1f}°"
