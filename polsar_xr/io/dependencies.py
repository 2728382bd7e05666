"""The files that a lazy result's graph reads, and whether its name stands for its values."""

import io
import os
import pickle
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from types import BuiltinFunctionType, FunctionType
from typing import Any

import cloudpickle
import numpy as np
import xarray as xr
from dask.tokenize import tokenize

from polsar_xr.engine.foreign_arrays import Uncopied
from polsar_xr.errors import InputError
from polsar_xr.model.format_versions import STORE
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.model.version import __version__
from polsar_xr.storage.location import Location

RELEASE = f"{__version__}, format {STORE.current}"

# What these compute depends only on their arguments. Any other function may have changed, or read anything.
_PURE = frozenset(
    [
        "polsar_xr",
        "numpy",
        "dask",
        "xarray",
        "zarr",
        "numcodecs",
        "rioxarray",
        "rasterio",
        "h5netcdf",
        "toolz",
        "cytoolz",
        "builtins",
        "operator",
        "_operator",
        "functools",
        "collections",
        "pathlib",
        "enum",
        "copyreg",
        "cloudpickle",
        "types",
        "typing",
    ]
)


@dataclass(frozen=True)
class Dependencies:
    """`files` are files and folders. `repeatable` says whether equal names of arrays mean equal values."""

    files: frozenset[Location]
    repeatable: bool

    @classmethod
    def of(cls, results: Iterable[xr.Dataset]) -> "Dependencies":
        survey = _Survey()
        layers: dict[str, Any] = {}
        for result in results:
            survey.note_source(result.attrs)
            for variable in result.variables.values():
                layers |= getattr(variable.__dask_graph__(), "layers", {})
                if variable.chunks is None and not variable._in_memory:  # xarray reads it when asked.
                    survey.visit(variable._data)
                    survey.repeatable = False
                elif variable.chunks is None and set(IMAGE_DIMS) <= set(variable.dims):
                    survey.visit(variable.values)  # It may be a mapped file.
                    survey.repeatable = False  # Naming it would read every pixel.
        for layer in layers.values():
            survey.visit(layer)
        return cls(frozenset(survey.files), survey.repeatable)

    def fingerprint(self, groups: Mapping[str, xr.Dataset]) -> dict[str, str] | None:
        """Equal for equal work on unchanged files. None where that cannot be told."""
        if not self.repeatable:
            return None
        try:
            stamps = [
                sorted(one.stamps().items()) if one.is_dir() else one.stamp() for one in sorted(self.files)
            ]
        except (FileNotFoundError, PermissionError):
            return None
        described = [
            [group, dataset.attrs, [_described(*item) for item in dataset.variables.items()]]
            for group, dataset in groups.items()
        ]
        return {"input": tokenize(stamps, described), "version": RELEASE}


def _described(name: object, variable: xr.Variable) -> list[Any]:
    values = variable.data.name if variable.chunks else variable.values
    return [name, variable.dims, variable.attrs, values]


class _Survey(cloudpickle.Pickler):
    """Pickling visits all that a task would take to a worker, whichever library made it."""

    def __init__(self) -> None:
        super().__init__(_Nowhere(), pickle.HIGHEST_PROTOCOL)
        self.files: set[Location] = set()
        self.repeatable = True

    def visit(self, part: Any) -> None:
        try:
            self.dump(part)
        except Exception:  # Whatever a user's object raises: it need not travel when threads do the work.
            self.repeatable = False

    def note_source(self, attrs: Mapping[Any, Any]) -> None:
        """It also stands for a result that is in memory, and for a product's files that are not read."""
        if source := str(attrs.get("polsar_source", "")):
            self.files.add(Location(source))
            if source.lower().endswith(".dim"):
                self.files.add(Location(f"{source[:-4]}.data"))  # SNAP's other half

    def persistent_id(self, item: Any) -> int | None:
        """Anything but None keeps the pickler out of an item."""
        if type(item) in (str, int, tuple, list, dict, float, bytes):
            return None
        if (path := _path_held_by(item)) is not None:
            with suppress(InputError):
                self.files.add(Location.of(path))
            return 0
        owner = item if isinstance(item, type | FunctionType | BuiltinFunctionType | np.ufunc) else type(item)
        module = getattr(owner, "__module__", None) or "numpy"
        if module.partition(".")[0] not in _PURE or isinstance(item, Uncopied):
            self.repeatable = False
        return 0 if isinstance(item, np.ndarray) or module == "_thread" else None


def _path_held_by(item: Any) -> Any:
    """The file behind a handle of ours, xarray's, zarr's, h5py's, fsspec's or NumPy's."""
    if isinstance(item, Location):
        return item
    if isinstance(item, np.ndarray):
        while isinstance(item.base, np.ndarray) and not isinstance(item, np.memmap):
            item = item.base
        return getattr(item, "filename", None)
    names = {kind.__name__ for kind in type(item).__mro__}
    if names & {"CachingFileManager", "PickleableFileManager", "URIManager", "ThreadLocalURIManager"}:
        first = next(iter(getattr(item, "_args", ())), None)
        return first if isinstance(first, str | os.PathLike) else None
    if "StorePath" in names:
        return _path_of_zarr_array(item)
    if "AbstractBufferedFile" in names:
        return item.fs.unstrip_protocol(item.path) if item.fs else None
    if names & {"BufferedReader", "DatasetReader"}:
        return item.name if isinstance(item.name, str) else None
    return item.file.filename if "HLObject" in names else None


def _path_of_zarr_array(item: Any) -> Location | None:
    store = item.store
    root = store.fs.unstrip_protocol(store.path) if hasattr(store, "fs") else getattr(store, "root", None)
    return Location.of(root) / item.path if root else None


class _Nowhere(io.RawIOBase):
    def write(self, content: Any) -> int:
        return 0
