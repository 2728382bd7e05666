"""Lets a page link to a file or a folder of the repository, such as ../pipelines.

A git host shows those by itself. The site gets a page for each, with the text of its files.
"""

import re
from collections.abc import Iterator
from functools import partial
from html import escape
from pathlib import Path

from pygments.lexers import find_lexer_class_for_filename
from sphinx.application import Sphinx

_LINK = re.compile(r"(?<!!)\[([^][]+)\]\(([^)#:\s]+)\)")
_TEXT = (".csv", ".md", ".py", ".toml", ".txt", ".yaml", "")


def redirect_links(linked: dict[str, Path], app: Sphinx, name: str, source: list[str]) -> None:
    page, root = Path(app.env.doc2path(name)), app.srcdir.parent

    def redirected(link: re.Match[str]) -> str:
        target = (page.parent / link[2]).resolve()
        is_page = target.is_relative_to(app.srcdir) and target.suffix in (".md", ".ipynb")
        if is_page or not (target.is_relative_to(root) and _text_files(target)):
            return link[0]  # Sphinx resolves it, or warns.
        shown = f"repository/{target.relative_to(root).as_posix()}"
        linked[shown] = target
        return f"<a href='{app.builder.get_relative_uri(name, shown)}'>{link[1]}</a>"

    source[0] = _LINK.sub(redirected, source[0])


def listings(linked: dict[str, Path], app: Sphinx) -> Iterator[tuple[str, dict[str, str], str]]:
    for name, target in linked.items():
        title = escape(name.partition("/")[2])
        body = "".join(_listing(app, file) for file in _text_files(target))
        yield name, {"title": title, "body": f"<h1>{title}</h1>{body}"}, "page.html"


def _listing(app: Sphinx, file: Path) -> str:
    lexer = find_lexer_class_for_filename(file.name)
    text = app.builder.highlighter.highlight_block(
        file.read_text("utf-8"), lexer.aliases[0] if lexer else "none", force=True
    )
    return f"<h2>{escape(file.name)}</h2><div class='highlight-default'>{text}</div>"


def _text_files(target: Path) -> list[Path]:
    files = sorted(target.glob("[!.]*")) if target.is_dir() else [target]
    return [file for file in files if file.is_file() and file.suffix in _TEXT]


def setup(app: Sphinx) -> None:
    linked: dict[str, Path] = {}
    app.connect("source-read", partial(redirect_links, linked))
    app.connect("html-collect-pages", partial(listings, linked))
