"""Pictures and pages as files."""

import io
from collections.abc import Callable
from typing import Any

import numpy as np

from polsar_xr.errors import require_choice
from polsar_xr.storage.location import Location
from polsar_xr.storage.publishing import Output

# Written into each file, so that only our own are ever replaced.
MARK = "made by polsar-xr"
_MARK_KEY = {"png": "Software", "svg": "Creator", "pdf": "Creator"}
_ROOM = 1 << 16  # The size is not known beforehand, so only a disk that is full is refused at once.


def write_file(
    target: Location, endings: tuple[str, ...], overwrite: bool, make: Callable[[], bytes]
) -> None:
    """Publish a picture or a page. `make` is called once the place has been checked."""
    require_choice(f"ending of {target.name}:", target.suffix, endings)
    with Output(target, False, overwrite, _own_files).drafted(_ROOM) as draft:
        draft.write_bytes(make())


def _own_files(place: Location) -> list[str]:
    return [""] if place.is_file() and MARK.encode() in place.read(64 << 20) else []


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
