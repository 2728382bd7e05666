"""`polsar report`."""

import re
from typing import Annotated

from typer import Argument, Option

from polsar_xr.cli.arguments import Overwrite


def report(
    results: Annotated[str, Argument(metavar="RESULTS", help="What polsar wrote, in any format.")],
    output: Annotated[
        str | None, Option("--output", "-o", metavar="FILE", help="[default: RESULTS as .html]")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Make one self-contained HTML page about results."""
    import matplotlib

    from polsar_xr.plot.files import write_file
    from polsar_xr.report.page import page_of
    from polsar_xr.storage.location import Location

    matplotlib.use("Agg")
    source = Location.of(results)
    target = Location.of(output or re.sub(r"(?i)(\.(zarr|tiff?|nc4?))?$", ".html", source.url, count=1))
    write_file(target, (".html", ".htm"), overwrite or output is None, lambda: page_of(source).encode())
    print(f"Wrote {target}")
