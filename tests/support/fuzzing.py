"""Seeded damage to files, for the rule that a parser gives a result or our own error."""

import random
import re
import warnings

import polsar_xr as px

_WORDS = [
    b"",
    b"0",
    b"-1",
    b"9" * 30,
    b"1e999",
    b"nan",
    b"2.5",
    b"{",
    b"}",
    b"=",
    b'"',
    b"<",
    b"\0",
    b"\xff\xfe",
    b"\n",
    b"../x",
]


def damaged(content, seed):
    """One of: cut short, a byte changed, a word or number replaced, a line dropped, a line repeated."""
    rng = random.Random(seed)
    at, lines = rng.randrange(len(content)), content.splitlines(keepends=True)
    line, word = rng.randrange(len(lines)), rng.choice(list(re.finditer(rb"[\w.+-]+", content)))
    return [
        content[:at],
        content[:at] + bytes([rng.randrange(256)]) + content[at + 1 :],
        content[: word.start()] + rng.choice(_WORDS) + content[word.end() :],
        content[: word.start()] + rng.choice(_WORDS) + content[word.end() :],
        b"".join(lines[:line] + lines[line + 1 :]),
        b"".join(lines[: line + 1] + lines[line:]),
    ][seed % 6]


def assert_result_or_our_error(path, parse, tries=300, head=None):
    """Damage the file (its first `head` bytes) in many ways, and call `parse` each time."""
    original, refused = path.read_bytes(), 0
    head = len(original) if head is None else head
    parse()
    for seed in range(tries):
        path.write_bytes(damaged(original[:head], seed) + original[head:])
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", px.PolsarWarning)
            try:
                parse()
            except px.InputError:
                refused += 1
            except Exception as error:
                raise AssertionError(f"seed {seed} of {path.name}: {error!r}") from error
    path.write_bytes(original)
    assert refused, "no damage was noticed"
