"""What a worker must know to read an archive or a web address as the user's own process does.

It goes with each pickled Location, so that no worker's environment matters.
"""

import os
import sys
import time
from pathlib import Path
from typing import NamedTuple
from uuid import uuid4

_THIS_PROCESS = uuid4().hex
_MEMORY_SECONDS = 60
_visits = 0

# The query of each web address. It is kept out of Location.url, which is recorded and shown.
QUERIES: dict[str, str] = {}


class Origin(NamedTuple):
    """The process that opened a file, its cache folder, and how many openings it has begun."""

    process: str
    cache: str
    visits: int


_ORIGINS: dict[str, Origin] = {}


def origin_of(url: str) -> Origin:
    return _ORIGINS.get(url) or Origin(_THIS_PROCESS, str(cache_folder()), _visits)


def begin_visit() -> None:
    global _visits
    _visits += 1


def visits() -> int:
    return _visits


def moment() -> tuple[int, float]:
    """What a server said of a file is remembered until this changes: at each opening, and each minute."""
    return _visits, time.monotonic() // _MEMORY_SECONDS


def cache_folder() -> Path:
    """POLSAR_CACHE, or else the system's place for a user's caches."""
    if chosen := os.environ.get("POLSAR_CACHE"):
        return Path(chosen).expanduser().absolute()
    usual = {"win32": "~/AppData/Local", "darwin": "~/Library/Caches"}.get(sys.platform, "~/.cache")
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME") or usual
    return Path(base).expanduser().absolute() / "polsar-xr"


def query_of(url: str) -> str:
    """A folder's query holds for all below it."""
    while url not in QUERIES and url.count("/") > 2:
        url = url.rpartition("/")[0]
    return QUERIES.get(url, "")


def adopt(url: str, origin: Origin, query: str) -> None:
    if origin.process != _THIS_PROCESS:
        if _ORIGINS.get(url) != origin:
            begin_visit()
        _ORIGINS[url] = origin
        if query:
            QUERIES[url] = query
