"""Reading small text files, however they were saved."""

import codecs
import re

from polsar_xr.errors import InputError
from polsar_xr.storage.bucket import BucketError
from polsar_xr.storage.location import Location

MAX_TEXT_BYTES = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bounded(path: Location, most: int = MAX_TEXT_BYTES) -> bytes:
    if not path.is_file():
        raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}. Check the path.")
    try:
        content = path.read(most + 1)
    except BucketError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    if len(content) > most:
        raise InputError(
            f"{path} is over the limit of {most >> 10} KiB for such a file. Is it the right one?"
        )
    return content


def read_text(path: Location, most: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with plain line ends and spaces."""
    content = read_bounded(path, most)
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page; only free text can come out wrong.
        text = content.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Save it as UTF-8.")
    return re.sub(r"\r*\n|\r", "\n", text).replace("\xa0", " ")


def whole_number(text: str, what: str, path: Location) -> int:
    # "1.024" may be 1024, and "1.000" may be 1000: only a short run of zeros is surely a fraction.
    if not (found := re.fullmatch(r"([+-]?[0-9]{1,18})(\.0{0,2})?", text.strip())):
        raise InputError(f"{path}: {what} is {text.strip()[:40]!r}. Write it as a plain whole number.")
    return int(found[1])


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if content[start:200:2].count(0) > 0.4 * len(content[:200]):
            return encoding
    return "utf-8"
