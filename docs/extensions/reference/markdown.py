"""The few pieces of Markdown that the reference is made of."""

import inspect
import re
from collections.abc import Iterable, Sequence


def table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [head, ["---"] * len(head), *rows]
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |\n" for line in lines)


def prose(text: str) -> str:
    """Text on one line, in which only backticks are markup. Options are set as code."""
    pieces = re.split(r"(`[^`]+`)", " ".join(text.split()))
    pieces[::2] = [re.sub(r"([\\*_<\[$])", r"\\\1", piece) for piece in pieces[::2]]
    pieces[::2] = [re.sub(r"(--[a-z][a-z-]*)", r"`\1`", piece) for piece in pieces[::2]]
    return "".join(pieces)


def summary(documented: object) -> str:
    """The first sentence of a docstring."""
    paragraph = " ".join((inspect.getdoc(documented) or "").partition("\n\n")[0].split())
    return prose(re.split(r"(?<=\.) (?=[A-Z`])", paragraph)[0])


def function_link(name: str, package: str = "polsar_xr") -> str:
    return f"{{py:obj}}`~{package}.{name}`"
