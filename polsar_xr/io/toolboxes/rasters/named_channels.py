"""Channels whose files are named in the options, wherever they lie."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from polsar_xr.errors import InputError
from polsar_xr.io.bands.channels import kind_of_channels
from polsar_xr.io.bands.layer_names import Label
from polsar_xr.io.containers.images import Image, image_at
from polsar_xr.storage.location import Location


def named_images(named: Mapping[str, Any], path: Location) -> list[tuple[Label | None, Image]]:
    """`named` gives each channel one file, or those of I and Q."""
    folder = path if path.is_dir() else path.parent
    names = {}
    kind_of_channels(named, "The list of files in the options", three_serve=True)
    for channel, given in named.items():
        is_pair = isinstance(given, list | tuple) and len(given) == 2
        parts = {"real": given[0], "imag": given[1]} if is_pair else {"": given}
        for part, name in parts.items():
            if not name or not isinstance(name, str | os.PathLike):
                raise InputError(f"The option {channel} must name a file in {folder}, or two for I and Q.")
            names[Label("channel", channel, part)] = os.fspath(name)
    files = {label: _beside(folder, name) for label, name in names.items()}
    if not any(file.is_file() for file in files.values()):  # They may count from the working directory.
        here = {label: Location.of(name) for label, name in names.items()}
        files = here if all(file.is_file() for file in here.values()) else files
    for label, file in files.items():
        if not file.is_file():
            raise InputError(f"{file}, given as {label.layer}, is not a file. Check the name.")
    return [(label, image_at(file)) for label, file in files.items()]


def _beside(folder: Location, name: str) -> Location:
    is_whole = "://" in name or name.startswith("~") or Path(name).is_absolute()
    return Location.of(name if is_whole else (folder / name).url)
