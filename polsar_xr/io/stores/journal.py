"""What an unfinished store remembers, so that its run can be taken up again."""

import io
import json
import time
import zipfile
import zlib
from contextlib import suppress
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.storage.location import Location
from polsar_xr.storage.swapping import WORK

# A tile that finished since the last note is only done again.
_NOTE_SECONDS = 0.5


class Journal:
    """Named sets of arrays. One that is absent or torn reads as None, and its work is done again."""

    def __init__(self, root: Location) -> None:
        self._folder, self._noted = root / WORK, 0.0
        self._fitted: set[str] = set()

    def run(self) -> dict[str, Any]:
        """The fingerprint and the tile size of the run that began the store."""
        found = self._read("run")
        return json.loads(found["json"].item()) if found else {}

    def note_run(self, run: dict[str, Any]) -> None:
        self._write("run", json=json.dumps(run))

    def files(self) -> list[str]:
        """The files that the run set out to write."""
        found = self._read("files")
        return zlib.decompress(found["keys"].tobytes()).decode().split("\0") if found else []

    def note_files(self, keys: list[str]) -> None:
        self._write("files", keys=np.frombuffer(zlib.compress("\0".join(keys).encode(), 1), np.uint8))

    def tiles(self) -> NDArray | None:
        """Which tiles are finished. None until the first is begun."""
        found = self._read("tiles")
        return np.unpackbits(found["bits"], count=int(found["count"])).astype(bool) if found else None

    def note_tiles(self, done: NDArray, always: bool = True) -> None:
        if always or time.monotonic() - self._noted >= _NOTE_SECONDS:
            self._write("tiles", bits=np.packbits(done), count=len(done))
            self._noted = time.monotonic()

    def fitted(self, name: str) -> xr.Dataset | None:
        """A scene-wide result of this run, such as the calibration parameters."""
        found = self._read(f"fitted-{name}")
        if not found or "run" not in found or json.loads(found["run"].item()) != self.run():
            return None
        self._fitted.add(f"fitted-{name}")
        outline = json.loads(found["json"].item())
        for part in ("coords", "data_vars"):
            for key, variable in outline[part].items():
                variable["data"] = found[f"variable-{key}"]
        return xr.Dataset.from_dict(outline)

    def note_fitted(self, name: str, result: xr.Dataset) -> None:
        arrays = {f"variable-{key}": variable.values for key, variable in result.variables.items()}
        outline = json.dumps(result.to_dict(data=False))
        self._write(f"fitted-{name}", json=outline, run=json.dumps(self.run()), **arrays)
        self._fitted.add(f"fitted-{name}")

    def has_fitted(self) -> bool:
        return bool(self._fitted)

    def clear(self) -> None:
        """The record of the run goes last, since it is what marks an unfinished store as ours."""
        names = {"tiles", "files", *self._fitted}
        with suppress(PermissionError):
            names |= {
                one.name for one in self._folder.children() if one.name.startswith(("fitted-", ".", "probe-"))
            }
        self._folder.remove_files(sorted(names))
        self._folder.remove_files(["run"])
        self._folder.prune()

    def _read(self, name: str) -> dict[str, NDArray] | None:
        try:
            return dict(np.load(io.BytesIO((self._folder / name).read()), allow_pickle=False))
        except (FileNotFoundError, NotADirectoryError, ValueError, EOFError, zipfile.BadZipFile):
            return None

    def _write(self, name: str, **arrays: Any) -> None:
        content = io.BytesIO()
        np.savez(content, **arrays)
        (self._folder / name).write(content.getvalue())
