"""Whether an output may be written where it was asked for."""

import json
import os
from collections.abc import Iterable

import xarray as xr

from polsar_xr.errors import InputError
from polsar_xr.io.formats import exported
from polsar_xr.io.metadata.text import read_bounded
from polsar_xr.io.stores import store
from polsar_xr.io.stores.lease import require_free
from polsar_xr.storage.location import Location, reaching


def check_destination(target: Location, results: Iterable[xr.Dataset], overwrite: bool) -> bool:
    """Refuse a place where writing would do harm. True if something of ours is there, to be replaced."""
    check_apart(target, results)
    check_writable(target)
    if not target.exists() or (target.is_dir() and not target.children()):
        return False
    if not _is_ours(target):
        raise InputError(
            f"{target} exists and is not a store of ours or holds other files too, so it is never replaced. "
            "Choose another name."
        )
    require_free(target)
    if not overwrite:
        raise InputError(
            f"{target} exists. Choose another name, or replace it with --overwrite (overwrite=True)."
        )
    if target.is_local and os.path.islink(target.url):  # noqa: PTH114
        raise InputError(
            f"{target} is a link. To replace the store it points at, give that store's own path."
        )
    return True


def _is_ours(target: Location) -> bool:
    if not target.is_dir():
        return exported.recognises(target)
    if not (target / store.MANIFEST).is_file():
        return store.is_ours(target)
    try:  # PolSARpro writes its own results into the folder that it reads.
        listed = json.loads(read_bounded(target / store.MANIFEST))["files"]
        return set(target.stamps()) <= {store.MANIFEST, *listed}
    except (ValueError, KeyError, TypeError, RecursionError):
        return False


def check_apart(target: Location, results: Iterable[xr.Dataset]) -> None:
    sources = {str(one.attrs["polsar_source"]) for one in results if "polsar_source" in one.attrs}
    sources |= {f"{url[:-4]}.data" for url in sources if url.lower().endswith(".dim")}  # SNAP's other half
    for source in map(Location, sources):
        if source.contains(target) or target.contains(source):
            relation = "lies inside" if source.contains(target) else "holds"
            relation = "is" if source.contains(target) and target.contains(source) else relation
            raise InputError(f"The output {target} {relation} the input {source}. Write it somewhere else.")


def check_writable(target: Location) -> None:
    if not target.is_local:
        bucket = Location("/".join(target.url.split("/")[:3]))
        with reaching(target):
            if bucket == target or (target.url.startswith("s3://") and not bucket.exists()):
                raise InputError(f"Cannot write {target}: give a name inside a bucket that exists.")
        return
    folder = target.parent
    while not folder.exists():
        folder = folder.parent
    if not folder.is_dir():
        raise InputError(f"Cannot write {target}: {folder} is a file, not a folder. Choose another place.")
    if not os.access(folder.url, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {target}: no permission to write in {folder}. Choose another place.")
