"""What a SAFE folder holds, by its manifest."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element

from polsar_xr.errors import InputError, require_choice
from polsar_xr.io.containers.folders import below
from polsar_xr.io.containers.xml_files import read_xml, text_at
from polsar_xr.model.kinds import NEEDS_PHASE
from polsar_xr.model.modes import CO_AND_CROSS
from polsar_xr.storage.location import Location

STEM = r"s1[a-z]-(?P<swath>[a-z]{1,2}[0-9]?)-(?:slc|grd)-(?P<channel>[hv]{2})(?:-[0-9a-ft]+){5}"


class Files(NamedTuple):
    """Those of one swath and channel."""

    measurement: Location
    annotation: Location
    calibration: Location
    noise: Location


@dataclass(frozen=True)
class Manifest:
    """`processor` is the version of ESA's IPF, such as (3, 20). `stems` are by swath and channel."""

    path: Location
    mode: str
    swaths: Sequence[str]
    processor: tuple[int, int] | None
    stems: Mapping[tuple[str, str], str]

    def files(self, swaths: str | Sequence[str] | None) -> dict[str, list[Files]]:
        """For each of these swaths, from near to far, the files of both channels."""
        chosen = self._chosen(swaths)
        for swath in chosen:
            if lack := self._lack(swath):
                whole = [one for one in self.swaths if not self._lack(one)]
                partly = f", or open what is whole with swaths={whole} (--option swaths={','.join(whole)})"
                raise InputError(
                    f"{self.path.parent} is incomplete: {lack}. Copy the whole product{partly * bool(whole)}."
                    + f" {NEEDS_PHASE} No choice of swaths= has both." * (not whole)
                )
        return {swath: [self._files(swath, channel) for channel in self.mode.split("_")] for swath in chosen}

    def _chosen(self, swaths: str | Sequence[str] | None) -> list[str]:
        if swaths is None:
            return list(self.swaths)
        given = swaths.split(",") if isinstance(swaths, str) else swaths
        if not isinstance(given, list | tuple) or not given:
            raise InputError(f"swaths must name one or more of {', '.join(self.swaths)}, not {swaths!r}.")
        names = [str(name).strip().lower() for name in given]
        for name in names:
            require_choice("swath", name, self.swaths)
        return [swath for swath in self.swaths if swath in names]

    def _files(self, swath: str, channel: str) -> Files:
        root, stem = self.path.parent, self.stems[swath, channel]
        return Files(
            below(root, "measurement", f"{stem}.tiff"),
            below(root, "annotation", f"{stem}.xml"),
            below(root, "annotation", "calibration", f"calibration-{stem}.xml"),
            below(root, "annotation", "calibration", f"noise-{stem}.xml"),
        )

    def _lack(self, swath: str) -> str:
        for channel in self.mode.split("_"):
            title = f"{swath.upper()} {channel.upper()}"
            if (swath, channel) not in self.stems:
                return f"{self.path.name} names no image of {title}"
            for role, file in zip(Files._fields, self._files(swath, channel), strict=True):
                if role != "noise" and not file.is_file():
                    return f"the {role} of {title}, {file.name}, is missing"
        return ""


def read_manifest(path: Location) -> Manifest:
    """That of a product which has two complex channels."""
    content, root = read_xml(path), path.parent
    if (kind := text_at(content, ".//productType", path).upper()) != "SLC":
        cause = ", which holds intensities only" if kind == "GRD" else ", not a focused complex image"
        raise InputError(
            f"{root} is a Sentinel-1 {kind[:20]} product{cause}. {NEEDS_PHASE} Download the SLC of this pass."
        )
    if text_at(content, ".//instrumentMode/mode", path).upper() == "WV":
        raise InputError(
            f"{root} is in wave mode, whose vignettes have one polarization. {NEEDS_PHASE} "
            "Use an IW, EW or stripmap product."
        )
    channels = _texts(content, ".//transmitterReceiverPolarisation")
    if not (modes := [mode for mode in CO_AND_CROSS if set(mode.split("_")) == set(channels)]):
        listed = " and ".join(channels).upper()[:40] or "no polarization"
        raise InputError(
            f"{root} has {listed}{' only, so it is single-pol' * (len(channels) == 1)}. {NEEDS_PHASE} "
            "Use a product with 1SDV or 1SDH in its name."
        )
    if not (swaths := _texts(content, ".//instrumentMode/swath")):
        raise InputError(f"{path} names no <swath>. Use the original file.")
    stems: dict[tuple[str, str], str] = {}
    for place in content.iterfind(".//fileLocation"):
        found = re.search(rf"measurement/(?P<stem>{STEM})\.tiff$", place.get("href", "").lower())
        if found and stems.setdefault((found["swath"], found["channel"]), found["stem"]) != found["stem"]:
            raise InputError(f"{path} names several images of one swath and channel. Use the original file.")
    return Manifest(path, modes[0], swaths, _processor(content), stems)


def _texts(content: Element, place: str) -> list[str]:
    return sorted({(element.text or "").strip().lower() for element in content.iterfind(place)} - {""})


def _processor(content: Element) -> tuple[int, int] | None:
    """The last step of the processing comes first."""
    software = content.find(".//software[@name='Sentinel-1 IPF']")
    version = "" if software is None else software.get("version", "")
    found = re.fullmatch(r"([0-9]{1,3})\.([0-9]{1,2})", version.strip())
    return (int(found[1]), int(found[2].ljust(2, "0"))) if found else None
