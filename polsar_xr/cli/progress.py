"""Showing how far the work has got, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG_SECONDS = 10.0


@contextmanager
def progress_bar() -> Iterator[None]:
    """A bar on a terminal; in a log, a line now and then."""
    from polsar_xr.engine.running import reporting

    if not sys.stderr.isatty():
        with reporting(_log_lines()):
            yield
        return

    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("tiles"),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task("Starting", total=None)
        with reporting(
            lambda title, done, total: bar.update(task, description=title, completed=done, total=total)
        ):
            yield


def _log_lines() -> Callable[[str, int, int], None]:
    last = time.monotonic()

    def log(title: str, done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= _LOG_SECONDS:
            last = time.monotonic()
            print(f"{title}: {done}/{total} tiles", file=sys.stderr, flush=True)

    return log
