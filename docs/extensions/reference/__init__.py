"""Writes the reference from the code, in place of each comment `<!-- generated: NAME -->` in a page."""

import re
from functools import partial

from sphinx.application import Sphinx

from . import commands, functions, products, recipes

_WRITERS = {
    "functions": partial(functions.described, "polsar_xr"),
    "plot": partial(functions.described, "polsar_xr.plot"),
    "theory": partial(functions.described, "polsar_xr.theory"),
    "commands": commands.described,
    "recipe keys": recipes.keys,
    "ready recipes": recipes.ready,
    "products": products.described,
}


def fill_in(_: Sphinx, name: str, source: list[str]) -> None:
    source[0] = re.sub(r"(?m)^<!-- generated: (.+) -->$", lambda mark: _WRITERS[mark[1]](), source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", fill_in)
    app.connect("autodoc-process-docstring", functions.keep_formulas_plain)
