"""Plain text for a terminal or a log."""

from collections.abc import Sequence


def harmless(text: object) -> str:
    """Text from a file must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in str(text))


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column set left, the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows)
    return harmless("\n".join(line.rstrip() for line in lines))
