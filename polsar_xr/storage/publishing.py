"""The one way to publish a result: write a draft, check the place, and swap the draft in."""

import hashlib
import os
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from dask.utils import format_bytes

from polsar_xr.errors import InputError, warn
from polsar_xr.storage import bucket, disk, swapping
from polsar_xr.storage.lease import Lease, holder, require_free
from polsar_xr.storage.location import Location, at_once, reaching
from polsar_xr.storage.swapping import WORK, OwnFiles

# File managers and GIS programs leave these. They are kept, and do not stand in the way.
_LITTER = (".DS_Store", "Thumbs.db", "desktop.ini", ".aux.xml")


@dataclass(frozen=True)
class Output:
    """A file or folder to be published, on a disk or in a bucket.

    `own_files` says which files at a place this package wrote, and `inputs` are read to make the result.
    """

    target: Location
    is_folder: bool
    overwrite: bool
    own_files: OwnFiles
    inputs: Collection[Location] = ()

    @property
    def work(self) -> Location:
        """The folder of the lease and the draft: beside the output, so that one rename publishes it.

        In a bucket it lies inside a folder, since the user's rights may end there.
        """
        if self.is_folder and not self.target.is_local:
            return self.target / WORK
        return swapping.work_beside(self.target)

    @property
    def draft(self) -> Location:
        return self.work / "draft"

    def check(self) -> None:
        """Refuse, before any work, all that would be refused at the end."""
        self.check_place()
        self.check_replacing()

    def check_place(self) -> None:
        for source in sorted(self.inputs):
            _require_apart(self.target, source)
        self.target.require_writable_medium()
        with reaching(self.target):
            _require_writable(self.target)
            for folder in {self.work, self.target / WORK}:
                require_free(folder, self.target)

    def check_replacing(self, new: Collection[str] = (), anyway: bool = False) -> set[str]:
        """The files that publishing would remove, which must all be ours.

        `new` are the files to come. With `anyway`, ours may go even without `overwrite`.
        """
        with reaching(self.target):
            place = swapping.current(self.target)
            own = set(self.own_files(place))
            found = self._files_at(place, {*own, *new})
        self._require_own({key for key in found - own if not key.endswith(_LITTER)}, bool(found & own))
        if found & own and not (self.overwrite or anyway):
            raise InputError(
                f"{self.target} exists. Choose another name, or replace it with --overwrite (overwrite=True)."
            )
        if self.target.is_link() and (found or not self.target.is_dir()):
            raise InputError(f"{self.target} is a link. To replace what it points at, give that path.")
        return found & own

    def _require_own(self, foreign: set[str], partly_ours: bool) -> None:
        if foreign and partly_ours:
            listing = ", ".join(sorted(foreign)[:3]) + ", …" * (len(foreign) > 3)
            raise InputError(
                f"{self.target} holds other files too ({listing}), so it is never replaced. "
                "Move them away, or choose another name."
            )
        if foreign:
            raise InputError(
                f"{self.target} exists and is not a store of ours, or a file of ours, so it is never "
                "replaced. Choose another name."
            )

    @staticmethod
    def _files_at(place: Location, expected: Collection[str] = ()) -> set[str]:
        """Every file at a place. Where listing is not allowed, only the `expected` ones can be seen."""
        if place.is_file() or (place.is_local and place.exists() and not place.is_dir()):
            return {""}
        keys = place.stamps({*expected, "zarr.json", ".zgroup", "config.txt"} - {""})
        return {key for key in keys if not key.startswith(f"{WORK}/")}

    def holder(self) -> str | None:
        return holder(self.work) or holder(self.target / WORK)

    def require_room(self, nbytes: int, place: Location | None = None) -> None:
        """`place` is where the bytes go, if not beside the output."""
        place = place or self.target
        if place.is_local and (free := shutil.disk_usage(_nearest_existing(place).url).free) < nbytes:
            stays = place == self.target and self.overwrite and self._files_at(self.target)
            raise InputError(
                f"{self.target} needs {format_bytes(nbytes)}, but the disk of {place.parent} has "
                f"{format_bytes(free)} free. "
                + "The earlier result stays until the new one is whole, so both must fit. " * bool(stays)
                + "Make room, write elsewhere, or ask for fewer products or more looks."
            )

    @contextmanager
    def held(self) -> Iterator[Lease]:
        """Shut other runs out, and finish any swap that a dead run began."""
        lease = Lease(self.work, self.target)
        try:
            with reaching(self.target):
                lease.__enter__()
            try:
                if self.target.is_local:
                    swapping.finish_on_disk(self.target, self.work, self.own_files)
                else:
                    swapping.finish_in_bucket(self.target)
                yield lease
            finally:
                lease.__exit__()
        finally:
            if self.work.is_local and not (self.work.is_dir() and holder(self.work)):
                self.work.prune()

    def discard_draft(self) -> None:
        try:
            self.draft.remove()
        except PermissionError:
            if self.draft.is_local:
                raise
            self.draft.remove_files(self.own_files(self.draft))  # Listing is not allowed.

    def publish(self, lease: Lease, new: Collection[str]) -> None:
        """Swap in the draft, whose files are `new`. What is at the output is judged now."""
        if self.target.is_local:
            at_once(disk.force, disk.paths_in(self.draft.url))
        lease.require_held()
        try:
            old = self.check_replacing(new)
        except InputError as error:
            raise Displaced(f"{error} The new result lies in {self.draft} until the next run.") from None
        if not self.target.is_local:
            swapping.swap_in_bucket(self.target, old, new)
            return
        target = Location.of(Path(self.target.url).resolve())  # It may be a link to an empty folder.
        swapping.swap_on_disk(self.draft, target, self.work, self.own_files)
        if (overviews := Location(f"{self.target}.ovr")).exists():
            warn(f"{overviews} belongs to an earlier result, and a GIS may show it instead. Remove it.")

    @contextmanager
    def drafted(self, nbytes: int) -> Iterator[Path]:
        """A local path to write the result at. It is published when the block ends without an error."""
        self.check()
        with self.held() as lease, self._scratch() as scratch:
            self.discard_draft()
            self.require_room(nbytes, None if self.target.is_local else Location.of(scratch))
            written = scratch / f"result{self.target.suffix}"
            try:
                with _naming(self.target):
                    yield written
                    self._publish_local_copy(lease, Location.of(written))
            except BaseException as error:
                if not isinstance(error, Displaced):
                    with suppress(OSError):
                        if not swapping.is_committed(self.target):
                            self.discard_draft()
                raise

    def _publish_local_copy(self, lease: Lease, written: Location) -> None:
        new = self._files_at(written)
        if self.target.is_local:
            disk.rename(written.url, self.draft.url)
        elif self.is_folder:
            at_once(lambda key: bucket.upload((written / key).url, (self.draft / key).url), new)
        else:  # One object arrives whole or not at all, so it needs no draft in the bucket.
            lease.require_held()
            old = self.check_replacing()
            bucket.upload(written.url, self.target.url)
            self.target.remove_files(old - new)
            return
        self.publish(lease, new)

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        """An empty local folder. Its name lets the next run find it, should this one die."""
        if self.target.is_local:
            (self.work / "scratch").remove()
            folder = Path(self.work.url) / "scratch"
            folder.mkdir()
        else:
            prefix = f"polsar-{_digest(self.target.url + os.environ.get('AWS_ENDPOINT_URL', ''))}-"
            for dead in Path(tempfile.gettempdir()).glob(f"{prefix}*"):
                shutil.rmtree(dead, ignore_errors=True)
            folder = Path(tempfile.mkdtemp(prefix=prefix))
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)


class Displaced(InputError):
    """Something came to the output's place while the result was computed. The draft is whole, and stays."""


@contextmanager
def _naming(target: Location) -> Iterator[None]:
    """A failed write speaks of the output, whose name the user knows, and not of the draft."""
    try:
        yield
    except OSError as error:
        if error.errno and (error.filename is None or WORK in str(error.filename)):
            raise type(error)(error.errno, error.strerror, target.url) from error
        raise


def _require_apart(target: Location, source: Location) -> None:
    inside, around = source.contains(target), target.contains(source)
    if inside or around:
        relation = "is" if inside and around else "lies inside" if inside else "holds"
        raise InputError(f"The output {target} {relation} the input {source}. Write it somewhere else.")


def _require_writable(target: Location) -> None:
    if not target.is_local:
        if target.parent == target:
            raise InputError(f"Cannot write {target}: give a name inside a bucket that exists.")
        return
    folder = _nearest_existing(target.parent)
    if not folder.is_dir():
        raise InputError(f"Cannot write {target}: {folder} is a file, not a folder. Choose another place.")
    if not os.access(folder.url, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {target}: no permission to write in {folder}. Choose another place.")


def _nearest_existing(place: Location) -> Location:
    while not place.exists() and place.parent != place:
        place = place.parent
    return place


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]
