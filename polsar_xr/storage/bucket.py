"""Objects in a bucket, through fsspec. `disk` has the same functions for a disk.

fsspec's own tests for existence answer False on any error. Here only a clear answer from the server means
that something is absent, and an outage is an error.
"""

import errno
import io
import logging
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import IO, Any, TypeVar

import fsspec

from polsar_xr.storage.disk import Kind, Stamp

# Where listing is not allowed, a folder is known by one of these.
FOLDER_MARKS = ("zarr.json", ".zgroup", "polsar.json", "config.txt", ".polsar/run", ".polsar/swap")
_BLOCK_BYTES = 1 << 20

# The settings under which no credentials were found, so that requests go unsigned.
_UNSIGNED: set[tuple[tuple[str, str], ...]] = set()


class BucketError(OSError):
    """The server did not answer, or failed. Nothing is known of the object."""


class _Unsupported(BucketError):
    """The server refused a conditional write, or a range."""


class _Garbled(BucketError):
    """The answer was not HTTP."""


# While it is set, each failure is noted here as well, in case its catcher takes it for something else.
OUTAGES: ContextVar[list[Exception] | None] = ContextVar("outages", default=None)
Failure = TypeVar("Failure", bound=Exception)


def noted(failure: Failure) -> Failure:
    if (failures := OUTAGES.get()) is not None:
        failures.append(failure)
    return failure


def outage(message: str) -> BucketError:
    return noted(BucketError(message))


class Unseen(FileNotFoundError):
    """A read was denied. To those who may not list, S3 also says that of an object that is absent."""


def _is_no_echo(record: logging.LogRecord) -> bool:
    """aiohttp also logs each broken connection with a traceback. The request itself raises once."""
    return not (record.exc_info and type(record.exc_info[1]).__module__.startswith("aiohttp"))


logging.getLogger("asyncio").addFilter(_is_no_echo)


def filesystem(url: str) -> Any:
    protocol = url.partition("://")[0]
    asked = os.environ.get("AWS_NO_SIGN_REQUEST", "").lower() in ("1", "yes", "true", "on")
    unsigned = protocol in ("s3", "s3a") and (asked or _aws_settings() in _UNSIGNED)
    # Other processes write here too, so a remembered listing would be wrong.
    return fsspec.filesystem(protocol, use_listings_cache=False, **({"anon": True} if unsigned else {}))


def _aws_settings() -> tuple[tuple[str, str], ...]:
    return tuple(sorted(item for item in os.environ.items() if item[0].startswith("AWS_")))


def _request(method: str, url: str, *arguments: Any, about: str = "", **options: Any) -> Any:
    """One call of fsspec, with every failure as an OSError that names the object."""
    about = about or url
    try:
        return getattr(filesystem(url if "://" in url else about), method)(url, *arguments, **options)
    except (FileNotFoundError, FileExistsError):
        raise
    except PermissionError as error:
        unsigned = " (no credentials were sent)" if getattr(filesystem(about), "anon", False) else ""
        raise PermissionError(errno.EACCES, f"{error}{unsigned}", about) from None
    except Exception as error:
        if type(error).__name__ == "NoCredentialsError" and _aws_settings() not in _UNSIGNED:
            _UNSIGNED.add(_aws_settings())  # The bucket may be public.
            return _request(method, url, *arguments, about=about, **options)
        if options.keys() & {"mode", "start"} and getattr(error, "errno", None) in (
            errno.ENOSYS,
            errno.EINVAL,
        ):
            raise _Unsupported(f"The server refused a request for {about}: {error}") from error
        if method == "info" and type(error).__name__ == "HTTPClientError":
            raise _Garbled(f"Cannot reach {about}: the server's answer was garbled.") from error
        cause = (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")
        raise outage(
            f"Cannot reach {about}: {cause}. Check the network and the endpoint, and repeat the command."
        ) from error


def _read(method: str, url: str, **options: Any) -> Any:
    try:
        return _request(method, url, **options)
    except PermissionError as error:
        raise Unseen(errno.ENOENT, f"Absent, or access is denied: {error.strerror}", url) from None


def _info(url: str) -> dict[str, Any]:
    try:
        return dict(_read("info", url))
    except _Garbled:  # Some servers put a body in their refusal of a HEAD request. Ask in another way.
        span(url, 0, 1)
        return dict(_read("info", url))


def kind(url: str) -> Kind:
    try:
        return "folder" if _info(url)["type"] == "directory" else "file"
    except Unseen:
        pass
    except FileNotFoundError:
        return None
    try:
        return "folder" if names(url) else None
    except PermissionError:
        could_be_folder = not url.endswith(FOLDER_MARKS)
        return "folder" if could_be_folder and any(is_file(f"{url}/{one}") for one in FOLDER_MARKS) else None


def is_file(url: str) -> bool:
    try:
        return bool(_info(url)["type"] != "directory")
    except FileNotFoundError:
        return False


def names(url: str) -> list[str]:
    """Raises PermissionError where listing is not allowed."""
    try:
        return list({_below(url, path) for path in _request("ls", url, detail=False)} - {""})
    except FileNotFoundError:
        return []


def _below(url: str, path: str) -> str:
    return path[len(filesystem(url)._strip_protocol(url).rstrip("/")) + 1 :].rstrip("/")


def stamp(url: str) -> Stamp:
    return _stamp(_info(url))


def _stamp(info: dict[str, Any]) -> Stamp:
    return int(info["size"]), str(info.get("ETag") or info.get("mtime") or info.get("created"))


def stamps(url: str) -> dict[str, Stamp]:
    """A console makes a folder as an empty object whose name ends in a slash. That is no file."""
    try:
        found = _request("find", url, detail=True)
    except FileNotFoundError:
        return {}
    files = {path: info for path, info in found.items() if info["type"] == "file" and not path.endswith("/")}
    return {key: _stamp(info) for path, info in files.items() if (key := _below(url, path))}


def read(url: str, most: int | None) -> bytes:
    return bytes(span(url, 0, most))


def span(url: str, start: int, stop: int | None) -> memoryview:
    try:
        return memoryview(b"" if stop == start else _read("cat_file", url, start=start, end=stop))
    except _Unsupported:
        if stamp(url)[0] <= start:
            return memoryview(b"")  # The server refuses a range that begins past the end.
        raise


class _Reader(fsspec.spec.AbstractBufferedFile):
    def _fetch_range(self, start: int, end: int) -> bytes:
        return bytes(span(self.path, start, min(end, self.size)))


def reading(url: str) -> IO[bytes]:
    """Libraries jump about a file, so it is fetched in small blocks, and the latest are kept."""
    return _Reader(filesystem(url), url, block_size=_BLOCK_BYTES, cache_type="blockcache", size=stamp(url)[0])


@contextmanager
def writing(url: str) -> Iterator[IO[bytes]]:
    content = io.BytesIO()
    yield content
    _request("pipe_file", url, content.getvalue())


def create(url: str, content: bytes) -> None:
    """On a server without conditional writes two callers can both succeed, so read it back."""
    try:
        _request("pipe_file", url, content, mode="create")
    except _Unsupported:
        if is_file(url):
            raise FileExistsError(url) from None
        _request("pipe_file", url, content)


def upload(path: str, url: str) -> None:
    _request("put_file", path, url, about=url)


def copy(source: str, target: str) -> None:
    _request("cp_file", source, target, about=target)


def remove_file(url: str) -> None:
    with suppress(FileNotFoundError):
        _request("rm_file", url)  # Not `rm`, which reads names as patterns.


def remove(url: str) -> None:
    for key in stamps(url):
        remove_file(f"{url}/{key}")
    if is_file(url):
        remove_file(url)
