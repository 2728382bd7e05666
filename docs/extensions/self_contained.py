"""Checks the built site: it loads nothing from another host, and each link within it arrives."""

import re
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit

from sphinx.application import Sphinx
from sphinx.util.logging import getLogger

_ADDRESSES = ("href", "src", "srcset", "data", "poster", "action")
_REMOTE_STYLE = re.compile(r"""(?:url\(|@import)\s*["']?((?:https?:)?//[^"')\s]+)""")


class Page(HTMLParser):
    def __init__(self, file: Path) -> None:
        super().__init__()
        self.anchors: set[str | None] = {""}
        self.addresses: set[tuple[str, str]] = set()
        self.feed(file.read_text("utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        self.anchors.add(dict(attrs).get("id"))
        self.addresses |= {(tag, value) for key, value in attrs if key in _ADDRESSES and value}


def faults(site: Path) -> Iterator[str]:
    pages = {file: Page(file) for file in sorted(site.rglob("*.html"))}
    for file in [*pages, *site.rglob("*.css")]:
        for address in _REMOTE_STYLE.findall(file.read_text("utf-8")):
            yield f"{file.relative_to(site)} loads {address} from another host"
    for file, page in pages.items():
        for tag, address in sorted(page.addresses):
            parts = urlsplit(address)
            if parts.netloc and tag != "a":
                yield f"{file.relative_to(site)} loads {address} from another host"
            elif not (parts.netloc or parts.scheme):
                target = (file.parent / unquote(parts.path)).resolve() if parts.path else file
                anchors = pages[target].anchors if target in pages else {""}
                if not (
                    target.is_file() and target.is_relative_to(site) and unquote(parts.fragment) in anchors
                ):
                    yield f"{file.relative_to(site)} links to {address}, which is not in the site"


def warn_of_faults(app: Sphinx, error: Exception | None) -> None:
    for fault in () if error else faults(app.outdir.resolve()):
        getLogger(__name__).warning(fault)


def setup(app: Sphinx) -> None:
    app.connect("build-finished", warn_of_faults, priority=900)
