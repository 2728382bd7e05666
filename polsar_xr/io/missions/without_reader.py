"""Products that are known by their file names, but cannot be read. Each is refused for its own cause."""

import re
from typing import NamedTuple

from polsar_xr.errors import InputError
from polsar_xr.io.bands.layer_names import BY_HAND
from polsar_xr.io.containers.folders import listing
from polsar_xr.io.missions import gaofen3
from polsar_xr.storage.location import Location

_CONVERT = "If it is quad-pol and complex, import it with SNAP or PolSARpro and open the result"
_GAINS = f"{_CONVERT}. To read its images without their calibration gains, {BY_HAND}."
_IMAGE_FOLDERS = ("Data", "IMAGEDATA")


class Mission(NamedTuple):
    """`names` matches the lower-case names of its files. `has_gains`: the stored values need scaling."""

    product: str
    names: str
    advice: str
    has_gains: bool = True


_MISSIONS = (
    Mission(
        "a TerraSAR-X, TanDEM-X or PAZ product, and needs the XML that is named after the product",
        r"georef\.xml|(image|ql)_[hv]{2}_[sd]ra_.*\.(cos|tif)",
        f"Copy the whole product. To read its images without their calibration gains, {BY_HAND}.",
    ),
    Mission(
        "a TanDEM-X pair, which is two products",
        r"tdm1_sar__\w+\.xml",
        "Give the folder of one of them, whose name starts with TSX1 or TDX1.",
    ),
    Mission(
        "a SAOCOM delivery whose images are missing",
        r".*\.xemt|[a-z]+-acqid[0-9]+-[\w-]+(\.xml|\.png|\.kml)?",
        "Keep the .xemt beside the zip of its name, or beside all that the zip holds.",
        has_gains=False,
    ),
    Mission(
        "a RADARSAT-2, EOS-04 or RISAT product, and no product.xml of RADARSAT-2 lies beside it",
        r"imagery_[hv]{2}\.tiff?",
        f"Copy the whole product. To read its images without their calibration gains, {BY_HAND}.",
    ),
    Mission("an EOS-04 or RISAT product, which has no reader", r"band_meta\.txt", f"{_CONVERT}."),
    Mission("a Chandrayaan-2 product, which has no reader", r"ch2_sar_.*\.(tif|xml)", _GAINS),
    Mission(
        "a Gaofen-3 product whose images are missing", r"gf-?3[a-z]?_.*\.meta\.xml", "Copy the whole product."
    ),
)


def mission_of(path: Location) -> Mission | None:
    return next((one for one in _MISSIONS if re.fullmatch(one.names, path.name.lower())), None)


def _refuse(file: Location, mission: Mission, subject: str) -> None:
    if gaofen3.is_metadata(file):  # It may show that the images would not help.
        gaofen3.require_polarimetric(file)
    raise InputError(f"{subject} {mission.product}. {mission.advice}")


def refuse_if_known(path: Location) -> None:
    """Raise if this file or folder is named as those of such a product are."""
    if mission := mission_of(path):
        _refuse(path, mission, f"{path} belongs to")


def refuse_if_held(folder: Location) -> None:
    """Raise if the folder holds such a product."""
    entries = listing(folder)
    images = [file for entry in entries if entry.name in _IMAGE_FOLDERS for file in listing(entry)]
    for file in (*entries, *images):
        if (mission := mission_of(file)) and not file.is_dir():
            _refuse(file, mission, f"{folder} holds {file.name}, of")


def refuse_if_inside(path: Location) -> None:
    """Raise if a folder not far above is the root of such a product."""
    for folder in (path.parent, path.parent.parent, path.parent.parent.parent):
        if any(entry.name in _IMAGE_FOLDERS for entry in listing(folder)):
            refuse_if_held(folder)
