"""What a PolSARpro folder says of itself: its size, and whether and which two channels it has."""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from polsar_xr.errors import InputError, require_choice, warn
from polsar_xr.io.bands.channels import NOT_A_PAIR
from polsar_xr.io.containers.envi import Header
from polsar_xr.io.containers.images import Image
from polsar_xr.io.containers.text import read_text, whole_number
from polsar_xr.io.reader import checked_shape
from polsar_xr.io.toolboxes.snap.geotiff import mode_of_layer
from polsar_xr.model.kinds import MODES
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

# Each mode's PolarType, and the files of its first and second channel.
PAIR_LAYOUTS = {
    "hh_hv": ("pp1", ("s11", "s21")),
    "vv_vh": ("pp2", ("s22", "s12")),
    "hh_vv": ("pp3", ("s11", "s22")),
    "rh_rv": ("pp1", ("s11", "s21")),
    "lh_lv": ("pp1", ("s11", "s21")),
}
# Where our exports state their mode. A program that writes an element anew writes its header anew too.
MODE_FIELD = "polsar mode"

# pp1 serves for any two channels.
_MODE_OF_TYPE = {"pp2": "vv_vh", "pp3": "hh_vv"}
_TWO_CHANNEL_TYPES = ("pp1", "pp2", "pp3", "dual")


class Config(NamedTuple):
    """`polar_type` is in lower case, and "" if it is not stated."""

    shape: Pair | None = None
    polar_type: str = ""


def config_among(files: Mapping[str, Location]) -> Config:
    if not (path := files.get("config.txt")):
        return Config()
    values = _values(path)
    for key in ("nrow", "ncol"):
        if key not in values:
            raise InputError(
                f"{path} has no {key.capitalize()} followed by its value. Mend or remove the file."
            )
    rows, columns = (whole_number(values[key], key.capitalize(), path) for key in ("nrow", "ncol"))
    return Config(checked_shape(rows, columns, path), values.get("polartype", ""))


def _values(path: Location) -> dict[str, str]:
    return dict(pairwise(read_text(path).lower().replace("=", " ").split()))


def require_no_remnant(folder: Location, files: Mapping[str, Location], traces: Sequence[Location]) -> None:
    """Raise if two channels are what is left of four. `traces` are files that go with layers now gone."""
    polar_type = _values(files["config.txt"]).get("polartype") if "config.txt" in files else None
    if traces:
        sign, otherwise = f"{traces[0].name} shows", f"remove {traces[0].name}"
    elif polar_type == "full":
        sign, otherwise = "config.txt (PolarType full) says", "change PolarType to pp1"
    elif re.fullmatch("[CT][34]", folder.name.upper()) and polar_type not in _TWO_CHANNEL_TYPES:
        sign, otherwise = "its name says", "rename it"
    else:
        return
    raise InputError(
        f"{folder} has the files of two channels, but {sign} that there were more. Copy the whole folder. "
        f"{NOT_A_PAIR} If there never were more, {otherwise}."
    )


def pair_stems(present: Collection[str]) -> tuple[str, ...] | None:
    """The two files in the order of their channels. polsartools may put the second one in s12."""
    layouts = [*(stems for _, stems in PAIR_LAYOUTS.values()), ("s11", "s12")]
    return next((stems for stems in layouts if set(stems) == set(present)), None)


def stated_mode(images: Sequence[Image], matrix: str, folder: Location) -> str | None:
    """The mode in the headers of our exports, or in the GeoTIFFs of SNAP's."""
    if matrix == "C2" and (mode := mode_of_layer(images[0].path, matrix)):
        return mode
    headers = [file for image in images for file in image.files[1:] if file.suffix == ".hdr"]
    stated = {Header.read(file).fields.get(MODE_FIELD, "").strip().lower() for file in headers} - {""}
    if len(stated) > 1 or not stated <= set(MODES):
        raise InputError(
            f"The headers in {folder} give the mode as {' and '.join(sorted(stated))[:60]}, not as one of "
            f"{', '.join(MODES)}. Use the files of one scene."
        )
    return next(iter(stated), None)


def pair_mode(stems: Sequence[str], config: Config, stated: str | None, folder: Location) -> str:
    """The mode of two s files. `stated` is that of their headers, or else the user's."""
    fitting = [mode for mode, (_, own) in PAIR_LAYOUTS.items() if own == tuple(stems)]
    if stems[0] == "s11" and stems[1] != "s22":  # Any first channel may be put in s11.
        fitting = [mode for mode in MODES if mode != "hh_vv"]
    elif not stated and [_MODE_OF_TYPE.get(config.polar_type)] == fitting:
        return fitting[0]
    if stated:
        require_choice("mode", stated, MODES)
    if not stated or stated not in fitting:
        cause = f"cannot be {stated}" if stated else "do not tell their two channels"
        raise InputError(
            f"{folder} holds only {' and '.join(stems)}, which {cause}. Give mode= (in a command, --option "
            f"mode=) as {' or '.join(fitting)}. If it was quad-pol, copy the whole folder."
        )
    return stated


def warn_of_other_type(mode: str | None, config: Config, folder: Location) -> None:
    if mode and mode != (usual := _MODE_OF_TYPE.get(config.polar_type, mode)):
        warn(
            f"{folder} is read as {mode}, but its config.txt has PolarType {config.polar_type}, which stands "
            f"for {usual}. Correct the one that is wrong."
        )


def is_two_channel(config: Config) -> bool:
    return config.polar_type in _TWO_CHANNEL_TYPES
