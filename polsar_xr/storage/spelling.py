"""The one spelling of a path or a URL that a user gave."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

import fsspec

from polsar_xr.errors import InputError
from polsar_xr.storage import web_addresses


def normalised(given: str) -> str:
    if not (text := _without_file_scheme(given)):
        raise InputError("The path is empty.")
    if "://" not in text:
        return Path(os.path.normpath(Path(text).expanduser().absolute())).as_posix()
    if web_addresses.is_web(text):
        return web_addresses.without_query(text)
    protocol, _, rest = text.partition("://")
    if web_addresses.holds_login(text) or "?" in rest or "::" in protocol:
        raise InputError(
            "A URL must not hold credentials, a query or a chain of protocols, since it is recorded in "
            "the output. Give credentials in the environment, such as AWS_ACCESS_KEY_ID or AWS_PROFILE."
        )
    try:
        fsspec.get_filesystem_class(protocol)
    except (ImportError, ValueError) as error:
        hint = " Install polsar-xr with its extra [s3]." if protocol == "s3" else ""
        raise InputError(f"Cannot use {text}: {error}.{hint}") from None
    return text.rstrip("/")


def _without_file_scheme(text: str) -> str:
    if not text.startswith("file://"):
        return text
    path = re.sub(r"^file://(localhost(?=/))?(/(?=[A-Za-z]:[/\\]))?", "", text)
    return path if os.path.lexists(path) else unquote(path)
