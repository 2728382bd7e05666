"""Arguments that several commands share."""

from typing import Annotated

from typer import Argument, Option

Input = Annotated[str, Argument(metavar="INPUT", help="A product's folder, or any of its files.")]
Output = Annotated[str, Argument(metavar="OUTPUT", help="The store to write, such as out.zarr.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the output, if it is one of ours.")]
Tile = Annotated[
    str | None,
    Option("--chunks", metavar="N|RxC", help="Tile size in pixels. [default: up to 1024, as memory allows]"),
]
Window = Annotated[
    str | None, Option(metavar="N|RxC", help="Sliding window, odd: 5, or 9x3 for rows x columns.")
]
Looks = Annotated[
    str | None, Option(metavar="N|RxC", help="Average blocks of pixels into one, before the window.")
]
