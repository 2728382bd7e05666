"""Finding the files of a product, whatever their letter case."""

from collections.abc import Collection

from polsar_xr.errors import InputError
from polsar_xr.storage.location import Location


def listing(folder: Location) -> list[Location]:
    """What the folder holds, without hidden files; nothing if it cannot be listed."""
    try:
        return [child for child in folder.children() if not child.name.startswith(".")]
    except OSError:
        return []


def below(folder: Location, *names: str) -> Location:
    """The place that the names lead to. It is spelled as given where nothing matches."""
    for name in names:
        exact = folder / name
        alike = [] if exact.exists() else [one for one in listing(folder) if one.name.lower() == name.lower()]
        folder = alike[0] if alike else exact
    return folder


def above(folder: Location, subfolders: Collection[str]) -> list[Location]:
    """The folder and, while its name is among `subfolders`, the one that holds it."""
    found = [folder]
    while found[-1].name.lower() in subfolders and found[-1].parent != found[-1]:
        found.append(found[-1].parent)
    return found


def named_file(name: str, start: tuple[str, ...], root: Location, header: Location) -> Location:
    """The file that `header` names, relative to the folder `start` of the product."""
    parts = list(start)
    steps = name.strip().replace("\\", "/").split("/")
    for step in steps:
        if not steps[0] or ":" in step or (step == ".." and not parts):
            raise InputError(f"{header} names {name[:80]!r}, not a file in {root}. Use the original file.")
        if step == "..":
            parts.pop()
        elif step not in ("", "."):
            parts.append(step)
    if not (file := below(root, *parts)).is_file():
        raise InputError(f"{file} is missing, though {header.name} names it. Copy the whole product.")
    return file
