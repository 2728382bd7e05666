"""Errors that a user can act on, as one message without a traceback."""

import os
import sys
from typing import TYPE_CHECKING

from polsar_xr.cli.printing import harmless
from polsar_xr.errors import InputError

if TYPE_CHECKING:
    pass

_SECRETS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")


class Stopped(SystemExit):
    """Ctrl-C. Unlike KeyboardInterrupt, it passes through the argument parser with its notes."""


def is_expected(error: BaseException) -> bool:
    """Whether the cause lies outside the program, so that a traceback would not help."""
    outside = type(error).__module__.partition(".")[0] in (
        "botocore",
        "aiobotocore",
        "aiohttp",
        "distributed",
    )
    return outside or isinstance(error, InputError | OSError | Stopped)


def complain(error: BaseException, about: str = "") -> None:
    text = "Stopped." if isinstance(error, Stopped) else f"Error: {about}{error}"
    text = "\n".join([text, *getattr(error, "__notes__", ())])
    for secret in filter(None, map(os.environ.get, _SECRETS)):  # A server's reply may quote them.
        text = text.replace(secret, "***")
    print(harmless(text), file=sys.stderr)
