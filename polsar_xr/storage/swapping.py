"""Putting a whole draft in the place of an output, so that a failure at any step leaves one of the two.

`old` and `new` are the files that we wrote, by their paths below the output. A lone file's path is "".
"""

import json
from collections.abc import Callable, Collection
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from polsar_xr.storage import bucket, disk
from polsar_xr.storage.location import Location, at_once

# What publishing keeps inside a folder. Such a folder beside an output is named after it: `.NAME.polsar`.
WORK = ".polsar"

# The files at a place that this package wrote.
OwnFiles = Callable[[Location], Collection[str]]

# Readers know a folder by these, so they leave first and arrive last.
_DESCRIPTIONS = (".json", ".txt", ".hdr")


def swap_on_disk(draft: Location, target: Location, work: Location, own_files: OwnFiles) -> None:
    leaving = work / "leaving"
    if not target.exists() or (target.is_file() and draft.is_file()):
        disk.rename(draft.url, target.url)
    else:
        # Under this name it is never taken for a draft, whichever of the two it is when a run dies.
        disk.rename(draft.url, leaving.url)
        if not disk.exchange(leaving.url, target.url):
            disk.rename(leaving.url, draft.url)
            disk.rename(target.url, leaving.url)
            try:
                disk.rename(draft.url, target.url)
            except BaseException:
                disk.rename(leaving.url, target.url)
                raise
    disk.force(target.parent.url)
    with suppress(OSError):  # The result is published. The next run removes what this one could not.
        finish_on_disk(target, work, own_files)


def finish_on_disk(target: Location, work: Location, own_files: OwnFiles) -> None:
    """Remove the result that has left, or put it back if nothing took its place."""
    leaving, removing = work / "leaving", work / "removing"
    if leaving.exists() and not target.exists():
        disk.rename(leaving.url, target.url)
    elif leaving.exists():
        for key in leaving.stamps().keys() - set(own_files(leaving)):
            if not key.startswith(f"{WORK}/"):
                _hand_back(leaving / key, target, key)
        removing.remove()
        disk.rename(leaving.url, removing.url)  # Once part of it is gone, the rest cannot be told for ours.
    removing.remove()


def _hand_back(file: Location, target: Location, key: str) -> None:
    place = target / key if target.is_dir() else target.parent / f"{target.name}.kept" / key
    while place.exists():
        place = Location(f"{place.url}.kept")
    Path(place.parent.url).mkdir(parents=True, exist_ok=True)
    disk.rename(file.url, place.url)


def swap_in_bucket(target: Location, old: Collection[str], new: Collection[str]) -> None:
    """A bucket cannot rename. So a record says that the draft is now the result, and then it is copied."""
    (target / WORK / "swap").write(json.dumps({"old": sorted(old), "new": sorted(new)}).encode())
    finish_in_bucket(target)


def is_committed(target: Location) -> bool:
    """Whether the output's draft has become the result, and must be kept until it is copied."""
    return not target.is_local and (target / WORK / "swap").is_file()


def finish_in_bucket(target: Location) -> None:
    record, draft = target / WORK / "swap", target / WORK / "draft"
    if not is_committed(target):
        return
    listed = json.loads(record.read())
    for keys in reversed(_in_turns(listed["old"])):
        target.remove_files(keys)
    for keys in _in_turns(listed["new"]):
        at_once(lambda key: bucket.copy((draft / key).url, (target / key).url), keys)
    record.remove_files([""])
    with suppress(OSError):
        draft.remove_files(listed["new"])


def _in_turns(keys: Collection[str]) -> list[list[str]]:
    """The pixels, then what describes them, then what describes the whole."""
    turns: list[list[str]] = [[], [], []]
    for key in keys:
        if ".." not in key.split("/"):
            turns[0 if not key.endswith(_DESCRIPTIONS) else 1 if "/" in key else 2].append(key)
    return turns


def work_beside(target: Location) -> Location:
    name = target.name if len(target.name.encode()) < 240 else sha256(target.name.encode()).hexdigest()
    return target.parent / f".{name}{WORK}"


def current(location: Location) -> Location:
    """Where to read an output, or a part of it. That is elsewhere if its run died in the swap."""
    for output in (location, location.parent):
        part = location.url[len(output.url) + 1 :]
        if output.parent != output and is_committed(output):
            return output / WORK / "draft" / part
        if output.is_local and not output.exists() and (work_beside(output) / "leaving").exists():
            return work_beside(output) / "leaving" / part
    return location
