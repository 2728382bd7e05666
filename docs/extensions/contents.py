"""Makes the site's contents from index.md, which stays a plain list of links.

Each `##` heading there is a part, and each item that starts with a link is one of its pages. Sphinx warns of
a page that no part holds.
"""

import re

from sphinx.application import Sphinx

_PART = re.compile(r"^## (.+)\n((?:(?!## ).*\n?)*)", re.MULTILINE)
_PAGE = re.compile(r"^- \[([^]]+)\]\(([^)#]+)\.(?:md|ipynb)\)", re.MULTILINE)


def add_contents(app: Sphinx, name: str, source: list[str]) -> None:
    if name == app.config.root_doc:
        trees = "".join(_tree(title, text) for title, text in _PART.findall(source[0]))
        source[0] = re.sub(r"(?m)^(?=## )", lambda _: trees, source[0], count=1)


def _tree(title: str, text: str) -> str:
    pages = "".join(f"{label} <{page}>\n" for label, page in _PAGE.findall(text))
    return f"```{{toctree}}\n:hidden:\n:caption: {title}\n\n{pages}```\n\n"


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
