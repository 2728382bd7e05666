"""What is doubtful about an estimate. It is read from the parameters, so stored ones can say it too."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.stages.calibration.bins import flag_counts
from polsar_xr.stages.calibration.parameters import Flag
from polsar_xr.stages.calibration.reflectors import against_the_others, isolation

# In dB. A correction that is less certain than this can add as much cross-talk as a good radar has.
LARGEST_ERROR = -35.0
# The error seen between two halves is a single draw, so it has to be well beyond that.
_LARGEST_SPLIT_ERROR = -30.0

# With fewer pixels, speckle rather than the clutter may be why a bin cannot be solved.
_FEW_PIXELS = 10_000
# In dB: a loss that matters, an isolation that needs no more, and how far speckle can exceed its mean.
_LEAST_LOSS, _AMPLE_ISOLATION, _SPECKLE_MARGIN = 1.0, 40.0, 9.0
# In dB: what a reflector must gain, and reach, to bear a calibration out.
_CLEAR_GAIN, _GOOD_ISOLATION = 6.0, 30.0
_LARGEST_MISMATCH_DB, _LARGEST_MISMATCH_DEGREES = 3.0, 20.0

Values = Mapping[str, NDArray]


class Doubt(NamedTuple):
    """A few words for a table, and the warning with its remedy."""

    title: str
    message: str


def doubts(values: Values, method: str, reflectors: Sequence[str]) -> list[Doubt]:
    """The doubts about one scene's variables. The first release stored no errors, so it raises fewer."""
    found = list(_flagged_bins(values))
    if "speckle_error" in values and not (len(reflectors) and _borne_out(values)):
        found += _uncertain_bins(values, method)
    if len(reflectors):
        found += [*_worse_reflectors(values, method, reflectors), *_unlike_reflectors(values, reflectors)]
    return found


def doubts_about(parameters: xr.Dataset) -> list[Doubt]:
    """The doubts about a whole estimate, of one scene or a stack. Known or picked values raise none."""
    needed = {"flag", "looks", "alpha", "k", *"uvwz"}
    if "reflector" in parameters.dims:
        needed |= {"reflector_before", "reflector_after", "reflector_contrast"}
    if "speckle_error" in parameters:
        needed.add("split_error")
    if not needed <= set(parameters) or "range" not in parameters["flag"].dims:
        return []
    if stacked := [dim for dim in parameters["flag"].dims if dim != "range"]:
        return [
            Doubt(title, f"At {stacked[0]} {label}: {message}")
            for n, label in enumerate(parameters[stacked[0]].values)
            for title, message in doubts_about(parameters.isel({stacked[0]: n}))
        ]
    values = {str(name): one.values for name, one in parameters.items()}
    names = parameters["reflector"].values.tolist() if "reflector" in parameters.dims else []
    return doubts(values, parameters.attrs.get("method", ""), names)


def _flagged_bins(values: Values) -> Iterator[Doubt]:
    flags, pixels = values["flag"], values["looks"]
    unsolved = (flags != Flag.GOOD) & (flags != Flag.NO_SIGNAL)
    few = unsolved.any() and pixels[unsolved].max() < _FEW_PIXELS
    if flags.all():
        cause = "the clutter looks the same when rotated"
        remedy = "Surfaces or crops give better ones."
        if few:
            cause = f"{pixels[unsolved].max():,.0f} pixels are too few looks for the method, or {cause}"
            remedy = f"For better ones, {_more_looks(flags)}."
        yield Doubt(
            "no exact solution",
            f"No range bin could be solved exactly ({flag_counts(flags)}): {cause}. "
            f"Quegan's first-order values were kept. {remedy}",
        )
    elif flags.any():
        remedy = "Those bins have few pixels: raise bin_width."
        yield Doubt(
            "some bins were filled",
            f"Of {len(flags)} range bins, some were filled from their neighbours: {flag_counts(flags)}. "
            + (remedy if few else "If those ranges matter, raise bin_width or check the mask."),
        )


def _borne_out(values: Values) -> bool:
    """Whether the reflectors, which the fit never saw, show that it worked. They speak for one bin only."""
    before, after = _isolations(values)
    removed = max(abs(values[name][0]) for name in "uvwz")
    gains = (after >= np.maximum(before + _CLEAR_GAIN, _GOOD_ISOLATION)).all()
    return bool(len(values["flag"]) == 1 and gains and values["speckle_error"][0] < removed)


def _uncertain_bins(values: Values, method: str) -> Iterator[Doubt]:
    flags, expected, seen = values["flag"], values["speckle_error"], values["split_error"]
    limit, remedy = 10 ** (LARGEST_ERROR / 20), _more_looks(flags)
    if method != "quegan":
        remedy += ". The method quegan usually needs fewer looks, but is biased"
    seen = seen[np.isfinite(seen)]
    if (expected > limit).any():
        worst = np.nanargmax(expected)
        pixels, where = values["looks"][worst], "The scene has"
        if len(flags) > 1:
            where = f"Of {len(flags)} range bins, {np.count_nonzero(expected > limit)} had"
        yield Doubt(
            "too few looks",
            f"{where} too few looks for {method}: {pixels:,.0f} pixels leave the cross-talk uncertain by "
            f"{_decibels(expected[worst]):.1f} dB{' in the worst' * (len(flags) > 1)}, and this clutter "
            f"needs about {_rounded_up(pixels * (expected[worst] / limit) ** 2):,} for "
            f"{LARGEST_ERROR:.0f} dB. To get there, {remedy}.",
        )
    elif seen.size and _rms(seen) > max(10 ** (_LARGEST_SPLIT_ERROR / 20), 2 * _rms(np.nan_to_num(expected))):
        yield Doubt(
            "the halves of the clutter disagree",
            f"Fits to two halves of the clutter disagree, which leaves the cross-talk uncertain by "
            f"{_decibels(_rms(seen)):.1f} dB. There may be too few independent looks, or clutter that "
            f"does not suit {method}. Mask towns and slopes, or {remedy}.",
        )


def _worse_reflectors(values: Values, method: str, names: Sequence[str]) -> Iterator[Doubt]:
    before, after = _isolations(values)
    # Imbalance scales the channels, which can flatter the isolation as observed.
    alpha, k = values["alpha"].mean(), values["k"].mean()
    balanced = _decibels(isolation(values["reflector_before"] / [alpha * k * k, alpha * k, k, 1]))
    ceiling = values.get("reflector_ceiling", values["reflector_contrast"])
    worse = after < np.minimum(before, balanced) - _LEAST_LOSS
    worse &= after < np.minimum(ceiling - _SPECKLE_MARGIN, _AMPLE_ISOLATION)
    if worse.any():
        losses = (
            f"{names[n]} from {before[n]:.1f} to {after[n]:.1f} dB" for n in np.flatnonzero(worse).tolist()
        )
        other = "quegan_refined, if there are many looks" if method == "quegan" else "quegan"
        yield Doubt(
            "a reflector got worse",
            f"Calibration lowers the cross-pol isolation of reflector {', and of '.join(losses)}, so the "
            f"cross-talk is probably wrong. Try the method {other}, mask towns and slopes, or "
            f"{_more_looks(values['flag'])}.",
        )


def _unlike_reflectors(values: Values, names: Sequence[str]) -> Iterator[Doubt]:
    if len(names) < 2:
        return
    ratios = against_the_others(values["reflector_after"], values["reflector_contrast"])
    level, phase = abs(_decibels(abs(ratios))), abs(np.angle(ratios, deg=True))
    excess = np.maximum(level / _LARGEST_MISMATCH_DB, phase / _LARGEST_MISMATCH_DEGREES)
    # The clutter under two faint reflectors can set them this far apart.
    chance = 2 * 10 ** ((_SPECKLE_MARGIN - values["reflector_contrast"].min()) / 20)
    excess[abs(np.log(ratios)) < chance] = 0
    if excess.max() > 1:
        worst = int(excess.argmax())
        yield Doubt(
            "the reflectors disagree",
            f"The reflectors disagree on hh/vv: reflector {names[worst]} is {level[worst]:.1f} dB and "
            f"{phase[worst]:.0f}° from the rest. Leave out any that is not a trihedral.",
        )


def _isolations(values: Values) -> tuple[NDArray, NDArray]:
    return _decibels(isolation(values["reflector_before"])), _decibels(isolation(values["reflector_after"]))


def _more_looks(flags: NDArray) -> str:
    return "raise bin_width or smooth" if len(flags) > 1 else "estimate on a larger part of the scene"


def _decibels(amplitude: NDArray | float) -> NDArray:
    return 20 * np.log10(np.maximum(amplitude, 1e-30))


def _rms(values: NDArray) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _rounded_up(count: float) -> int:
    """To two digits."""
    unit = 10 ** max(int(np.log10(count)) - 1, 0)
    return int(np.ceil(count / unit)) * unit
