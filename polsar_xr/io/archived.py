"""Going into the archive that a path means."""

from polsar_xr.io import companions
from polsar_xr.io.containers.folders import listing
from polsar_xr.io.stores import store
from polsar_xr.storage import archive_paths, members
from polsar_xr.storage.location import Location
from polsar_xr.storage.swapping import current

# SAOCOM's description, which is delivered beside the zip of its name.
_LABEL = ".xemt"
_OWN_MARKS = (store.METADATA, ".zgroup", store.MANIFEST)


def entered(path: Location) -> Location:
    """Where to read what the user gave. In an archive, that is below any folders that only wrap it."""
    path = current(path.through_archives())
    path.require()
    while inner := _wrapped_in(path):
        path = inner
    return path


def is_archive(path: Location) -> bool:
    if archive_paths.is_archive_name(path.name):
        return path.is_file()
    is_download = path.is_on_web and not path.is_member  # Its address may have no ending.
    return is_download and path.is_file() and members.looks_like_archive(path.read(512))


def _wrapped_in(path: Location) -> Location | None:
    if is_archive(path):
        return path.inside()
    if path.suffix == _LABEL:
        stem = path.name[: -len(_LABEL)]
        is_unpacked = (path.parent / stem).is_dir() or (path.parent / "Data").is_dir()
        return archive if not is_unpacked and is_archive(archive := path.parent / f"{stem}.zip") else None
    entries = listing(path) if path.is_dir() else []
    archives = [entry for entry in entries if archive_paths.is_archive_name(entry.name) and entry.is_file()]
    if not (archives or path.is_member) or any((path / name).is_file() for name in _OWN_MARKS):
        return None
    if len(archives) == 1 and all(one in archives or _is_packaging(one) for one in entries):
        return archives[0]
    content = [entry for entry in entries if not companions.is_note(entry)]
    return content[0] if path.is_member and len(content) == 1 else None


def _is_packaging(path: Location) -> bool:
    return path.suffix == _LABEL or (path.is_file() and companions.is_companion(path))
