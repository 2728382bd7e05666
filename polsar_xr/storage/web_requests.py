"""One request to a web server, with each failure in our own words. A library's would quote the query."""

import errno
import logging
import re
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar
from urllib.parse import quote, urljoin

import requests

from polsar_xr.storage import travelling
from polsar_xr.storage.bucket import Unseen, outage
from polsar_xr.storage.web_addresses import shown

PAUSES = (0.5, 2.0)
_TIMEOUTS = (15, 60)
_PASSING = (408, 429, 500, 502, 503, 504)
_THREAD = threading.local()

Answer = TypeVar("Answer")


class Hiccup(Exception):
    """A failure that may pass if the request is repeated."""


def _hide_queries(record: logging.LogRecord) -> bool:
    """The library logs whole addresses. Those of a redirect are often signed too."""
    if getattr(_THREAD, "is_asking", False):
        record.msg, record.args = re.sub(r"\?\S+", "", record.getMessage()), ()
    return True


for _logger in ("urllib3.connectionpool", "urllib3.connection"):
    logging.getLogger(_logger).addFilter(_hide_queries)


def patiently(url: str, attempt: Callable[[], Answer]) -> Answer:
    """The result of `attempt()`, which is tried up to three times."""
    for pause in PAUSES:
        with suppress(Hiccup):
            return attempt()
        time.sleep(pause)
    try:
        return attempt()
    except Hiccup as error:
        raise unreachable(url, str(error)) from None


def unreachable(url: str, cause: str, remedy: str = "Check the network, and repeat the command.") -> OSError:
    return outage(f"Cannot reach {shown(url)}: {cause}. {remedy}")


@contextmanager
def answer(url: str, start: int | None = None, stop: int = 0) -> Iterator[requests.Response]:
    """Always a GET, since a signature holds for one method. The body is read inside the block."""
    if not hasattr(_THREAD, "session"):
        _THREAD.session = requests.Session()
    query = travelling.query_of(url)
    address = quote(shown(url), safe="%/:[]@$&'()*+,;=").replace("%21", "!") + f"?{query}" * bool(query)
    headers = {"Accept-Encoding": "identity"} | (
        {} if start is None else {"Range": f"bytes={start}-{stop - 1}"}
    )
    hooks = {"response": lambda response, **_: _require_safe_redirect(url, response)}
    _THREAD.is_asking = True
    try:
        with _THREAD.session.get(
            address, headers=headers, stream=True, timeout=_TIMEOUTS, hooks=hooks
        ) as got:
            _require_success(url, got)
            yield got
    except requests.exceptions.SSLError:
        remedy = "To trust your own authority, set REQUESTS_CA_BUNDLE to its certificate."
        raise unreachable(url, "its certificate is not trusted, or it does not speak TLS", remedy) from None
    except requests.TooManyRedirects:
        raise unreachable(
            url, "it redirects without end", "If it needs a login, put that in ~/.netrc."
        ) from None
    except requests.Timeout:
        raise Hiccup("the server did not answer in time") from None
    except requests.RequestException as error:
        if isinstance(error, ValueError):
            raise unreachable(url, "it is, or leads to, no valid address", "Check the address.") from None
        raise Hiccup("the connection failed or broke off") from None
    finally:
        _THREAD.is_asking = False


def _require_safe_redirect(url: str, response: requests.Response) -> None:
    if response.is_redirect and response.url.startswith("https:"):
        target = urljoin(response.url, response.headers["Location"])
        if not target.lower().startswith("https:"):
            raise unreachable(url, "it redirects to an address without encryption", "Ask for another link.")


def _require_success(url: str, response: requests.Response) -> None:
    status = response.status_code
    said = f"the server answered {status}"
    if status in (404, 410):
        raise FileNotFoundError(errno.ENOENT, f"{said}. Check the address", shown(url))
    if status in (400, 401, 403):
        advice = "If the link is signed, it may have expired; if it needs a login, put that in ~/.netrc"
        raise Unseen(errno.ENOENT, f"access is denied ({said}). {advice}", shown(url))
    if status in _PASSING:
        raise Hiccup(said)
    if status not in (200, 206, 416):
        raise unreachable(url, said, "Check the address.")


def range_of(response: requests.Response) -> tuple[int, int] | None:
    """Where the body begins in the file, and the file's size."""
    found = re.fullmatch(r"bytes (\d{1,18})-\d+/(\d{1,18})", response.headers.get("Content-Range", ""))
    return (int(found[1]), int(found[2])) if found and response.status_code == 206 else None


def body(response: requests.Response, most: int) -> bytes:
    content = bytearray()
    for piece in response.iter_content(min(most + 1, 1 << 20)):
        content += piece
        if len(content) > most:
            break
    return bytes(content[:most])
