"""How a place inside an archive is written.

`a.zip` is the file, `a.zip!` the folder that it holds, and `a.zip!/T3` lies in that folder. Users need not
type the mark, and messages leave it out.
"""

import os
import re

MARK = "!"

_ENDING = r"\.(?:zip|tar|tgz|tbz2?|txz|tar\.(?:gz|bz2|xz))"
_NAME = re.compile(rf"(?i){_ENDING}$")
# A download's name may have no ending. A web address's own "!" is kept as %21.
_MARKED = re.compile(rf"(?i)(?:{_ENDING}|^https?://[^!]*)!(?=/|$)")


def is_archive_name(name: str) -> bool:
    return bool(_NAME.search(name))


def without_ending(name: str) -> str:
    return _NAME.sub("", name)


def split(url: str) -> tuple[str, str] | None:
    """The innermost archive and the path within it, or None for a place in no archive."""
    if not (ends := _mark_ends(url)):
        return None
    return url[: ends[-1] - 1], url[ends[-1] + 1 :]


def unmarked(url: str) -> str:
    for end in reversed(_mark_ends(url)):
        url = url[: end - 1] + url[end:]
    return url


def depth(url: str) -> int:
    return len(_mark_ends(url))


def _mark_ends(url: str) -> list[int]:
    ends = [found.end() for found in _MARKED.finditer(url)] if MARK in url else []
    return [end for end in ends if "://" in url or not os.path.lexists(url[:end])]  # It may be a real name.
