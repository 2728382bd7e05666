"""Whether, when and how each pixel of a stack changed."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from polsar_xr.engine.deferred import Deferred, defer
from polsar_xr.engine.plan import Step
from polsar_xr.engine.stacks import stacked
from polsar_xr.errors import InputError, require_number, warn
from polsar_xr.kernels import change as kernels
from polsar_xr.model.classes import class_map
from polsar_xr.model.quantities import FRACTION, Quantity
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.stages.change.looks import LOOKS
from polsar_xr.stages.change.looks_between_dates import looks_between_dates
from polsar_xr.stages.change.matrices import TIME, Matrices
from polsar_xr.theory.wishart import EqualityTest, Form

P_VALUE = Quantity("p_value", "chance that speckle alone makes the dates differ so much", range=FRACTION)
COUNT = Quantity("change_count", "number of changes")
FIRST = Quantity("first_change", "interval of the first change, from 1; 0 for none")
LAST = Quantity("last_change", "interval of the last change, from 1; 0 for none")
DIRECTIONS = {kernels.INCREASE: "increase", kernels.DECREASE: "decrease", kernels.MIXED: "mixed"}
CHANGE = class_map("change", "change since the date before", {kernels.NONE: "none", **DIRECTIONS})
PREVIOUS_TIME = "previous_time"

# Beyond this weight of its second term, the series gives clearly more false alarms than the level.
_LARGEST_OMEGA = 1.0


class _Tests(NamedTuple):
    """All that follows from the looks. See `kernels.mark_changes` for the thresholds."""

    looks: NDArray
    omnibus: EqualityTest
    to_end: NDArray
    to_pool: NDArray


def detect_change(
    stack: xr.Dataset, looks: ArrayLike | None = None, level: float = 0.01, *, diagonal: bool = False
) -> xr.Dataset:
    """Test each pixel for change, and find when, how often and in which direction it changed.

    A likelihood ratio test asks whether the matrices of all dates differ by more than speckle explains. Where
    they do, each date is tested against the pool of those before it. False alarms gather along sharp edges,
    where a window has fewer looks than elsewhere.

    Parameters
    ----------
    stack : xarray.Dataset
        Averaged C2, C3 or T3 matrices over (time, y, x), such as `covariance(open_stack(paths), 5)`. Average
        with looks or the boxcar, since an adaptive filter gives each pixel other looks.
    looks : float or array_like, optional
        The equivalent number of looks after all averaging, or one for each date. By default it is measured
        between the dates, in a pass of its own. A window's count of pixels is too high on oversampled data.
    level : float, default 0.01
        The share of unchanged pixels that may be taken for changed, at most 0.5.
    diagonal : bool, default False
        Use the intensities alone, as if the channels were uncorrelated. A Dataset that holds only those, such
        as `c11` and `c22`, is always tested so.

    Returns
    -------
    xarray.Dataset
        These lazy variables. A pixel that is missing or not positive definite on any date is NaN, and 0 in
        `change`.

        - `p_value`: the chance that speckle alone makes the dates differ so much, from 0 to 1.
        - `change`: a map for each interval, from its `previous_time` to its `time`. It is 1 for none, 2 for
          an increase in every polarization, 3 for a decrease in every one, and 4 for mixed.
        - `change_count`: the number of changes.
        - `first_change` and `last_change`: the index in the stack of the first date after that change, or 0
          for none.
        - `looks`: the number that was used, if one serves all dates.

    Raises
    ------
    InputError
        If there are fewer than two dates, or fewer looks than the matrix has rows.

    Warns
    -----
    PolsarWarning
        If the looks are so few, or the dates so many, that false alarms may exceed the level.

    References
    ----------
    - Conradsen et al. 2003, IEEE TGRS 41, for two dates.
    - Conradsen, Nielsen and Skriver 2016, IEEE TGRS 54, for many.
    - Nielsen, Skriver and Conradsen 2020, IEEE GRSL 17, for the direction.

    Examples
    --------
    >>> stack = px.simulate(128, dates=3, mode="vv_vh")
    >>> found = px.detect_change(px.covariance(stack, window=5), looks=25)
    >>> found.change.sizes["time"]
    2
    >>> marked, truth = found.change_count > 0, stack.true_change.any("time")
    >>> bool(marked.where(truth).mean() > 0.7), bool(marked.where(~truth).mean() < 0.1)
    (True, True)
    """
    require_number("level", level, 1e-30, 0.5)
    matrices = Matrices.of(stack, diagonal, "detect_change")
    dates, form, frame = matrices.dates("detect_change"), matrices.form, matrices.plan.frame
    count = dates.planes // matrices.planes
    used: Any
    if looks is None:
        if frame.attrs.get("polsar_looks") == 1 and form.size > 1:
            _require_enough(1, form)
        measured = looks_between_dates(matrices, dates)
        tests: Deferred | _Tests = defer(_tests, measured, count, form, float(level))
        used = measured.as_array(float, (), np.float64)
    else:
        used = _given_looks(looks, frame, count)
        tests = _tests(used, count, form, float(level))
    marks = [replace(CHANGE, name=f"change_{n}") for n in range(1, count)]
    quantities = [P_VALUE, COUNT, FIRST, LAST, *marks]
    node = Step(_compare_dates, [dates], {q.name: q.dtype for q in quantities}, (form.size, tests))
    flat = replace(matrices.plan, node=node, dims=IMAGE_DIMS, quantities=quantities, kind=None)
    result = replace(flat, frame=_by_interval(frame)).to_dataset(
        "detect_change", looks=None if looks is None else used.tolist(), level=level, diagonal=form.size == 1
    )
    change = stacked(node, {q.name: result[q.name].data for q in marks})
    variables: dict[str, Any] = {CHANGE.name: ((TIME, *IMAGE_DIMS), change, result[marks[0].name].attrs)}
    variables |= {} if used.ndim else {LOOKS.name: ((), used, LOOKS.attrs)}
    return result.drop_vars([q.name for q in marks]).assign(variables)


def _given_looks(looks: Any, frame: xr.Dataset, count: int) -> NDArray:
    if isinstance(looks, xr.DataArray) and TIME in looks.indexes and TIME in frame.indexes:
        looks = looks.reindex({TIME: frame.indexes[TIME]})
    values = np.asarray(looks)
    if values.dtype.kind not in "iuf" or values.shape not in ((), (count,)) or not np.isfinite(values).all():
        raise InputError(
            f"looks must be the equivalent number of looks, or one for each of the {count} dates, not "
            f"{values.tolist()!r}. Leave it out to have it measured."
        )
    return values.astype(float)


def _by_interval(frame: xr.Dataset) -> xr.Dataset:
    later = frame.isel({TIME: slice(1, None)}, missing_dims="ignore")
    later.attrs = {key: value for key, value in frame.attrs.items() if key != "polsar_looks"}
    if TIME not in frame.coords:
        return later
    return later.assign_coords({PREVIOUS_TIME: (TIME, frame[TIME].values[:-1], {"long_name": "date before"})})


def _require_enough(fewest: float, form: Form) -> None:
    if fewest < form.size:
        raise InputError(
            f"The test needs at least {form.size} looks, and the stack has {fewest:.3g}. Average it first, "
            "as in covariance(stack, window=5), or with --window in a command."
        )


def _tests(given: ArrayLike, count: int, form: Form, level: float) -> _Tests:
    looks = np.array(np.broadcast_to(given, count), float)
    _require_enough(looks.min(), form)
    from_each = [EqualityTest.of(form, looks[start:]) for start in range(count - 1)]
    if looks.min() < 2 * form.size or from_each[0].omega > _LARGEST_OMEGA:
        warn(
            f"With {looks.min():.3g} looks and {count} dates, false alarms may exceed the level. "
            "Average more, with a larger window."
        )
    to_end = EqualityTest(*np.transpose(from_each)).threshold(level)
    starts, dates = np.triu_indices(count, 1)
    pools = np.concatenate([np.cumsum(looks[start:-1]) for start in range(count - 1)])
    # With equal looks there are as many different tests as dates, and not their square.
    pairs, which = np.unique([pools, looks[dates]], axis=1, return_inverse=True)
    to_pool = np.full((count, count), np.inf)
    to_pool[starts, dates] = EqualityTest.of(form, pairs).threshold(level)[which.ravel()]
    return _Tests(looks, from_each[0], np.append(to_end, np.inf), to_pool)


def _compare_dates(block: NDArray, out: NDArray, size: int, tests: _Tests) -> None:
    statistic = np.empty(block.shape[::2])
    kernels.mark_changes(block, out, statistic, size, tests.looks, tests.to_end, tests.to_pool)
    out[:, 0] = tests.omnibus.p_value(statistic)
