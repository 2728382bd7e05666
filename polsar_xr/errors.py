"""The errors and warnings that users see."""

import re
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from numbers import Integral, Real


class InputError(ValueError):
    """A file, a setting or a request that cannot be used.

    The message gives the cause and the remedy. Settings and headers are checked when a function is called. A
    fault in the pixels is found only when a lazy result is computed. It is a `ValueError`.

    Examples
    --------
    >>> try:
    ...     px.coherency(px.simulate(128), window=4)
    ... except px.InputError as error:
    ...     print(error)
    window 4 is even, so it has no centre pixel. Use an odd size such as 5x5, ...
    """


class PolsarWarning(UserWarning):
    """The result was computed, but may not mean what was expected.

    A warning that depends on the pixels comes when a lazy result is computed, also from the workers of a
    cluster. It is a `UserWarning`, so the filters of `warnings` can hide it or make it an error.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(action="error", category=px.PolsarWarning):
    ...     px.h_a_alpha(px.coherency(px.simulate(128), window=1))
    Traceback (most recent call last):
    polsar_xr.errors.PolsarWarning: These matrices are single-look, so their entropy is 0. ...
    """


def without_queries(text: str) -> str:
    """For text that is shown or recorded: the query of a web address may be its signature."""
    return re.sub(r"""(?i)(https?://[^\s?]*)\?[^\s'"]*[^\s'":,.)]""", r"\1", text)


def unknown(what: str, given: object, choices: Iterable[str]) -> str:
    """A message for a name that is not among `choices`, with the nearest one."""
    names = list(choices)
    nearest = get_close_matches(str(given).lower(), names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listing = f"Choose from: {', '.join(names)}." if names else "There are none to choose from."
    return f"Unknown {what} {given!r}.{hint} {listing}"


def require_choice(what: str, given: object, choices: Iterable[str]) -> None:
    names = list(choices)
    if not isinstance(given, str) or given not in names:
        raise InputError(unknown(what, given, names))


def require_number(what: str, given: object, low: float, high: float, whole: bool = False) -> None:
    is_number = isinstance(given, Integral if whole else Real) and not isinstance(given, bool)
    if not (is_number and low <= given <= high):  # type: ignore[operator]
        raise InputError(
            f"{what} must be a {'whole ' * whole}number from {low:g} to {high:g}, not {given!r}."
        )


def warn(message: str) -> None:
    """Warn the user, also from a task on a worker."""
    if "distributed" in sys.modules:
        distributed = sys.modules["distributed"]
        with suppress(ValueError):  # This is no worker.
            distributed.get_worker()
            with warnings.catch_warnings(action="ignore"):  # It would also warn in the worker's own log.
                return distributed.warn(message, PolsarWarning)  # type: ignore[no-any-return]
    warnings.warn(message, PolsarWarning, stacklevel=3)
