"""`polsar report`."""

from typing import Annotated

from typer import Argument, Option

from polsar_xr.cli.arguments import Overwrite
from polsar_xr.cli.progress import progress_bar


def report(
    results: Annotated[str, Argument(metavar="RESULTS", help="A store that polsar wrote.")],
    output: Annotated[
        str | None, Option("--output", "-o", metavar="FILE", help="[default: RESULTS as .html]")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Make one self-contained HTML page about a store."""
    import matplotlib

    from polsar_xr.plot.files import check_file
    from polsar_xr.report.page import page_of
    from polsar_xr.storage.location import Location

    matplotlib.use("Agg")
    root = Location.of(results)
    target = Location.of(output or f"{root.url.removesuffix('.zarr')}.html")
    check_file(target, (".html", ".htm"), overwrite or output is None)
    with progress_bar():
        target.write(page_of(root).encode())
    print(f"Wrote {target}")
