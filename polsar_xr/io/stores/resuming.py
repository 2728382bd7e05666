"""Writing a store so that nothing is lost when its run dies: repeated, it does only what is missing."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.scheduling import computed
from polsar_xr.engine.writing import StoreWriter
from polsar_xr.errors import InputError
from polsar_xr.io.stores import store, zarr_writing
from polsar_xr.io.stores.contents import Contents, contents_of, own_files
from polsar_xr.io.stores.journal import Journal
from polsar_xr.storage import swapping
from polsar_xr.storage.location import Location, reaching
from polsar_xr.storage.publishing import Output

# Gives the scene-wide result of that name: remembered, or else computed from what the function returns.
Settle = Callable[[str, Callable[[], xr.Dataset]], xr.Dataset]

_CHANGES = {
    "input": "from another input, or the input has changed since",
    "recipe": "with other settings, or a file that they name has changed since",
    "version": "by another release of polsar-xr",
    "code": "by a formula whose code has changed since",
}


class Outcome(NamedTuple):
    """The tiles that were written, the tiles in all, and the other files that were mended."""

    written: int
    tiles: int
    mended: int = 0
    was_whole: bool = False


class StoreRun:
    """Making one checks the output, and touches nothing.

    Work is the same if its `fingerprint` is; with None, nothing is ever resumed. `by_command` is for work
    that a user repeats to finish or check it: its new store is visible while it grows.
    """

    def __init__(self, output: Output, fingerprint: Mapping[str, str] | None, by_command: bool) -> None:
        self.output, self._fingerprint, self._by_command = output, fingerprint, by_command
        output.check_place()
        with reaching(output.target):
            self.place, self.earlier, self._mending = self._survey()
        self._journal, self._found_folder = Journal(self.place), output.target.is_dir()

    def _survey(self) -> tuple[Location, dict[str, Any], bool]:
        """Where to write, the record of the same work there, and whether that is a finished store."""
        output, target = self.output, self.output.target
        place = swapping.current(target)
        found, unfinished = _record_at(place), store.is_unfinished(place)
        if self._is_same(found) and (unfinished or not output.overwrite):
            return target, found, not unfinished
        if self._by_command and not output.overwrite and "recipe" in found.get("fingerprint", ()):
            change = next(text for key, text in _CHANGES.items() if self._differs(found, key))
            raise InputError(
                f"{target} exists, and was made {change}. "
                "Choose another name, or replace it with --overwrite."
            )
        # What `save` left unfinished is a dead draft, and needs no leave to be replaced.
        is_draft = unfinished and "recipe" not in found.get("fingerprint", ())
        occupied = output.check_replacing(anyway=is_draft) and not unfinished
        # A bucket cannot rename, and a folder that the user made may be a mount or the working directory.
        if not occupied and (self._by_command or not target.is_local or target.is_dir()):
            return target, {}, False
        found = {} if swapping.is_committed(target) else _record_at(output.draft)
        return output.draft, found if self._is_same(found) else {}, False

    def _is_same(self, record: Mapping[str, Any]) -> bool:
        return self._fingerprint is not None and record.get("fingerprint") == self._fingerprint

    def _differs(self, record: Mapping[str, Any], key: str) -> bool:
        return bool(record["fingerprint"].get(key) != (self._fingerprint or {}).get(key))

    def finished_tiles(self, writer: StoreWriter) -> NDArray:
        """Which tiles are there and sound. `writer` is for `place`."""
        done = None
        if self.earlier:
            done = self._journal.tiles() if store.is_unfinished(self.place) else np.ones(writer.tiles, bool)
        if done is None or len(done) != writer.tiles:
            return np.zeros(writer.tiles, bool)
        # An object in a bucket cannot be torn by a crash, so only a check of a finished store reads it.
        writer.unmark_damaged(done, thorough=self.place.is_local or self._mending)
        return done

    def run(
        self,
        planned: StoreWriter,
        build: Callable[[Settle], StoreWriter],
        tile: tuple[int, ...] = (),
        attrs: Mapping[str, Any] | None = None,
        check_workers: Callable[[], None] = lambda: None,
    ) -> Outcome:
        """`planned` has the arrays that `build` will give once scene-wide values are settled."""
        output, record = self.output, {"fingerprint": self._fingerprint or {}, "tile": list(tile)}
        with output.held() as lease:
            if self._survey()[:2] != (self.place, self.earlier):
                raise InputError(f"{output.target} was changed by another run just now. Repeat the command.")
            if not (self.earlier and self.place == output.draft):
                output.discard_draft()
            if self.place != output.target:  # The earlier result's run may have died while tidying up.
                Journal(output.target).clear()
            done = self.finished_tiles(planned)
            missing, damage = int(np.count_nonzero(~done)), self._damage()
            if self._mending and not (missing or damage):
                self._journal.clear()
                return Outcome(0, len(done), was_whole=True)
            if not self.earlier:
                self._clear()
            output.require_room(planned.nbytes * missing // max(len(done), 1))
            try:
                self._journal.note_run(record)
                check_workers()
                writer = build(self._settle)
                files = zarr_writing.description(writer, attrs or {}, record)
                self._write(writer, files, done, damage)
            except BaseException as error:
                self._after_failure(error, done)
                raise
            if self.place == output.draft:
                output.publish(lease, [*writer.shard_keys(), *files])
        return Outcome(missing, len(done), len(damage.faults) if damage else 0)

    def _damage(self) -> Contents | None:
        """The finished store's contents, if a file other than a shard is bad."""
        if not (self._mending and (contents := contents_of(self.place))):
            return None
        contents.small_chunks()
        return contents if contents.faults else None

    def _settle(self, name: str, make: Callable[[], xr.Dataset]) -> xr.Dataset:
        if (found := self._journal.fitted(name)) is None:
            self._journal.note_fitted(name, found := loaded(make()))
        return found

    def _write(
        self, writer: StoreWriter, files: Mapping[str, bytes], done: NDArray, damage: Contents | None
    ) -> None:
        if self.earlier:
            self.place.remove_files(key for key in own_files(self.place) if key.endswith(".partial"))
        self._journal.note_files([*writer.shard_keys(), *files])
        self._journal.note_tiles(done)
        writer.fill(done, lambda: self._journal.note_tiles(done, always=False))
        writer.unmark_damaged(done)
        if not done.all():
            raise OSError(
                f"{np.count_nonzero(~done)} tiles that were written are not in {writer.store}. "
                "Every worker must write to the same disk or bucket."
            )
        self._journal.note_tiles(done)
        if not self._mending:
            if self.place == self.output.target and (self.place / store.METADATA).exists():
                raise InputError(f"Another program has written to {self.place}. Choose another name.")
        else:  # Only bad files are written, so that what a user added to the rest stays.
            sound = damage.sound_keys() if damage else files
            files = {key: content for key, content in files.items() if key not in sound}
        zarr_writing.write_description(self.place, files)
        self._journal.clear()

    def _after_failure(self, error: BaseException, done: NDArray) -> None:
        with suppress(OSError, InputError):  # The disk or the bucket may be what failed.
            if self._mending or (self.place / store.METADATA).is_file():
                self._journal.clear()
            elif self._fingerprint is None or not (done.any() or self._is_worth_keeping(error)):
                self._clear()
            else:
                self._journal.note_tiles(done)
                error.add_note(
                    f"What was finished is kept in {self.place}. Repeat the command to complete it."
                )

    def _is_worth_keeping(self, error: BaseException) -> bool:
        return self._journal.has_fitted() and not isinstance(error, InputError)

    def _clear(self) -> None:
        """Remove what an unfinished run wrote at `place`, its journal last."""
        self.place.remove_files(own_files(self.place))
        self._journal.clear()
        for folder in self.place.children() if self.place.is_local else ():
            folder.prune()
        if self.place == self.output.draft or not self._found_folder:
            self.place.prune()


def _record_at(root: Location) -> dict[str, Any]:
    """The fingerprint and the tile size of the run that wrote or began a store."""
    if store.is_unfinished(root):
        return Journal(root).run()
    contents = contents_of(root) if root.is_dir() else None
    return dict(contents.run) if contents else {}


def loaded(small: xr.Dataset) -> xr.Dataset:
    """Like `compute`, with progress."""
    lazy = {name: variable for name, variable in small.variables.items() if variable.chunks is not None}
    values = computed([variable.data for variable in lazy.values()])
    return small.assign(
        {name: lazy[name].copy(data=np.asarray(value)) for name, value in zip(lazy, values, strict=True)}
    )
