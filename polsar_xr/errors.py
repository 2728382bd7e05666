"""The errors and warnings that users see."""

import re
import sys
import warnings
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from numbers import Integral, Real


class InputError(ValueError):
    """A file, a setting or a request that cannot be used. The message gives the cause and the remedy."""


class PolsarWarning(UserWarning):
    """The result was computed, but may not mean what was expected."""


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
