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
    options = {"pil_kwargs": {"compress_level": 3}} if format == "png" else {}
    return _saved(axes, format, dpi, metadata={_MARK_KEY[format]: MARK}, **options)


def rendered_pixels(axes: Any, dpi: int) -> Any:
    """The same as an RGB image of Pillow, which costs no compression."""
    from PIL import Image

    return Image.open(io.BytesIO(_saved(axes, "tiff", dpi))).convert("RGB")


def _saved(axes: Any, format: str, dpi: int, **options: Any) -> bytes:
    import matplotlib.pyplot as plt

    figure, content = np.ravel(axes)[0].figure, io.BytesIO()
    # For bbox_inches="tight", savefig would go through the whole figure once more.
    figure.set_dpi(dpi)
    if layout := figure.get_layout_engine():
        layout.execute(figure)
        figure.set_layout_engine(None)
    figure.savefig(
        content, format=format, dpi=dpi, bbox_inches=figure.get_tightbbox().padded(0.12), **options
    )
    plt.close(figure)
    return content.getvalue()
