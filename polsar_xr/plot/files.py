"""Pictures and pages as files."""

import io
from typing import Any

import numpy as np

from polsar_xr.errors import InputError, require_choice
from polsar_xr.io.destination import check_writable
from polsar_xr.storage.location import Location

# Written into each file, so that only our own are ever replaced.
MARK = "made by polsar-xr"
_MARK_KEY = {"png": "Software", "svg": "Creator", "pdf": "Creator"}


def check_file(target: Location, endings: tuple[str, ...], overwrite: bool) -> None:
    require_choice(f"ending of {target.name}:", target.suffix, endings)
    check_writable(target)
    if target.exists() and not (target.is_file() and MARK.encode() in target.read(64 << 20)):
        raise InputError(f"{target} exists and is not ours, so it is never replaced. Choose another name.")
    if target.exists() and not overwrite:
        raise InputError(f"{target} exists. Choose another name, or replace it with --overwrite.")


def rendered(axes: Any, format: str = "png", dpi: int = 150) -> bytes:
    """The figure of these axes, which is then closed."""
    import matplotlib.pyplot as plt

    figure, content = np.ravel(axes)[0].figure, io.BytesIO()
    options = {"pil_kwargs": {"compress_level": 3}} if format == "png" else {}
    figure.savefig(
        content,
        format=format,
        dpi=dpi,
        bbox_inches="tight",
        pad_inches=0.12,
        metadata={_MARK_KEY[format]: MARK},
        **options,
    )
    plt.close(figure)
    return content.getvalue()
