"""GDAL's way to remote files. An exception in its callbacks aborts the process, so it is only noted."""

from collections.abc import Callable
from typing import IO, Any

from rasterio.abc import FileContainer

from polsar_xr.storage.location import Location

_FOLDER = "folder"


class RemoteFiles(FileContainer):
    """The files of one folder. After the first of `failures` nothing more is asked of the server."""

    def __init__(self, folder: Location) -> None:
        self._folder = folder
        self.failures: list[BaseException] = []

    @staticmethod
    def name_of(file: Location) -> str:
        """A made-up path, since rasterio has its own ideas of URLs and of a "!" in one."""
        return f"{_FOLDER}/{file.name}"

    def guarded(self, call: Callable[[], Any], otherwise: Any) -> Any:
        try:
            return otherwise if self.failures else call()
        except (FileNotFoundError, PermissionError):  # GDAL looks for many files that need not be there.
            return otherwise
        except BaseException as error:
            self.failures.append(error)
            return otherwise

    def _ask(self, path: str, question: Callable[[Location], Any], otherwise: Any) -> Any:
        top, _, key = path.partition("/")
        inside = top == _FOLDER and ".." not in key.split("/")  # rasterio also tries a name of its own.
        return self.guarded(lambda: question(self._folder / key), otherwise) if inside else otherwise

    def open(self, path: str, mode: str = "rb", **_: Any) -> Any:
        if (file := self._ask(path, Location.open, None)) is None:
            raise FileNotFoundError(path)  # The one exception that rasterio expects.
        return _GuardedFile(file, self)

    def isfile(self, path: str) -> bool:
        return bool(self._ask(path, Location.is_file, False))

    def isdir(self, path: str) -> bool:
        return bool(self._ask(path, Location.is_dir, False))

    def ls(self, path: str) -> list[str]:
        return [child.name for child in self._ask(path, Location.children, [])]

    def size(self, path: str) -> int:
        return int(self._ask(path, Location.size, 0))

    def mtime(self, path: str) -> int:
        return 0

    def rm(self, path: str) -> None:
        raise PermissionError(path)


class _GuardedFile:
    def __init__(self, file: IO[bytes], files: RemoteFiles) -> None:
        self._file, self._files = file, files
        self.seek, self.tell, self.close = file.seek, file.tell, file.close

    def read(self, size: int = -1) -> bytes:
        return bytes(self._files.guarded(lambda: self._file.read(size), b""))

    def __enter__(self) -> "_GuardedFile":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
