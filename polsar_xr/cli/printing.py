"""Plain text for a terminal or a log."""

import codecs
import unicodedata
from collections.abc import Sequence

from polsar_xr.errors import without_queries

# The name of a codec error handler for signs that the output's encoding lacks.
SPELLED_OUT = "polsar_spelled_out"
_PLAIN = {"×": "x", "−": "-", "–": "-", "…": "...", "°": " deg", "√": "sqrt", "≥": ">=", "≤": "<=", "·": "*"}


def _spelled_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    sign = error.object[error.start]
    name, unaccented = (
        unicodedata.name(sign, ""),
        unicodedata.normalize("NFKD", sign).encode("ascii", "ignore"),
    )
    text = name.split()[-1].lower() if name.startswith("GREEK") else unaccented.decode() or "?"
    return _PLAIN.get(sign, text), error.start + 1


codecs.register_error(SPELLED_OUT, _spelled_out)


def harmless(text: object) -> str:
    """Text from a file must not steer the terminal, nor a signed address reach a log."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in without_queries(str(text)))


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column set left, the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)
    return harmless("\n".join(line.rstrip() for line in lines))
