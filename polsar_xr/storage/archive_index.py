"""What an archive holds, and the checks that every member must pass before any is read."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from dask.utils import format_bytes

from polsar_xr.errors import InputError
from polsar_xr.storage.bucket import noted
from polsar_xr.storage.location import Location

MAX_MEMBERS = 200_000
MAX_MEMBER_BYTES = 256 << 30
MAX_TOTAL_BYTES = 1 << 40
MAX_LEVELS = 64
# For a zip's directory, and for one header of a tar.
MAX_LIST_BYTES = 64 << 20

STORED = 0


class Member(NamedTuple):
    """In a zip, `offset` is that of the member's own header. In a tar it is that of its bytes."""

    size: int
    offset: int
    packed_size: int
    method: int = STORED
    crc: int | None = None


@dataclass(eq=False)
class Index:
    """`folders` has the names in each folder, with "" for the top. `is_solid`: it is a compressed tar."""

    archive: Location
    version: tuple[int, str]
    is_solid: bool = False
    files: dict[str, Member] = field(default_factory=dict)
    folders: dict[str, set[str]] = field(default_factory=lambda: {"": set()})
    _count: int = 0
    _total: int = 0

    def add(self, name: str, member: Member | None) -> None:
        """None stands for a folder."""
        steps = [step for step in name.replace("\\", "/").split("/") if step not in ("", ".")]
        if ".." in steps or re.match(r"[/\\]|[A-Za-z]:", name):
            raise self.refusal(name, "leads outside the archive")
        self._count_in(name, member.size if member else 0, len(steps))
        if not steps or "__MACOSX" in steps or steps[-1].startswith("._") or steps[-1] == ".DS_Store":
            return
        key = ""
        for step in steps:
            self.folders.setdefault(key, set()).add(step)
            if (key := f"{key}/{step}" if key else step) in self.files:
                raise self.refusal(key, "is there twice")
        if member is None:
            self.folders.setdefault(key, set())
        elif key in self.folders:
            raise self.refusal(key, "is there twice")
        else:
            self.files[key] = member

    def _count_in(self, name: str, size: int, levels: int) -> None:
        self._count, self._total = self._count + 1, self._total + size
        for is_over, limit in (
            (not 0 <= size <= MAX_MEMBER_BYTES, f"{format_bytes(MAX_MEMBER_BYTES)} for a member"),
            (self._total > MAX_TOTAL_BYTES, f"{format_bytes(MAX_TOTAL_BYTES)} for all members"),
            (self._count > MAX_MEMBERS, f"{MAX_MEMBERS} members"),
            (levels > MAX_LEVELS, f"{MAX_LEVELS} levels of folders"),
        ):
            if is_over:
                raise self.refusal(name, f"goes over the limit of {limit}")

    def refusal(self, name: str, cause: str) -> InputError:
        return InputError(
            f"{self.archive} is refused: its member {name[:200]!r} {cause}. If you trust the archive, unpack "
            "it yourself and give the folder."
        )


def damaged(place: Location, cause: object) -> InputError:
    """It is noted, since a reader that is only looking would take the file for another format."""
    return noted(
        InputError(f"{place} is damaged or cut short ({cause}). Copy or download the archive again.")
    )
