"""Showing how far long work has got: a bar in a terminal or a notebook, and a line now and then in a log."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from contextvars import ContextVar
from html import escape

# Called with what is being done, the parts done and the parts in all.
Progress = Callable[[str, int, int], None]

# Work that ends sooner shows nothing.
_QUIET_SECONDS = 1.0
_LOG_SECONDS, _NOTEBOOK_SECONDS = 10.0, 0.25

_PROGRESS: ContextVar[Progress | None] = ContextVar("progress", default=None)


def report(activity: str, done: int, total: int) -> None:
    if progress := _PROGRESS.get():
        progress(activity, done, total)


@contextmanager
def showing_progress(in_logs: bool = False) -> Iterator[None]:
    """Show what is reported inside the block. An outer block keeps its own display."""
    display = _notebook_bar if _in_notebook() else _terminal_bar if _in_terminal() else _log_lines
    unwanted = os.environ.get("POLSAR_PROGRESS") == "0" or (display is _log_lines and not in_logs)
    if unwanted or _PROGRESS.get():
        yield
        return
    with ExitStack() as stack:
        stack.callback(_PROGRESS.reset, _PROGRESS.set(_once_it_lasts(display, stack)))
        yield


def _once_it_lasts(display: Callable[[], AbstractContextManager[Progress]], stack: ExitStack) -> Progress:
    start = time.monotonic()
    shown: Progress | None = None

    def progress(activity: str, done: int, total: int) -> None:
        nonlocal shown
        if shown is None and time.monotonic() - start >= _QUIET_SECONDS:
            shown = stack.enter_context(display())
        if shown:
            shown(activity, done, total)

    return progress


def _in_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _in_notebook() -> bool:
    return "IPython" in sys.modules and hasattr(sys.modules["IPython"].get_ipython(), "kernel")


@contextmanager
def _terminal_bar() -> Iterator[Progress]:
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    console = Console(stderr=True)
    with progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)
        yield lambda activity, done, total: bar.update(
            task, description=activity, completed=done, total=total
        )


@contextmanager
def _notebook_bar() -> Iterator[Progress]:
    """Plain HTML, since widgets are not in every notebook."""
    from IPython.display import HTML, display

    handle = display(HTML(""), display_id=True)

    def draw(activity: str, done: int, total: int) -> None:
        bar = f'<progress value="{done}" max="{total}"></progress>'
        handle.update(HTML(f"{escape(activity)} {bar} {done}/{total}"))

    try:
        yield _at_most_every(_NOTEBOOK_SECONDS, draw, -_NOTEBOOK_SECONDS)
    finally:
        handle.update(HTML(""))


@contextmanager
def _log_lines() -> Iterator[Progress]:
    def log(activity: str, done: int, total: int) -> None:
        print(f"{activity}: {done}/{total}", file=sys.stderr, flush=True)

    yield _at_most_every(_LOG_SECONDS, log, time.monotonic())


def _at_most_every(seconds: float, progress: Progress, last: float) -> Progress:
    def seldom(activity: str, done: int, total: int) -> None:
        nonlocal last
        if time.monotonic() - last >= seconds:
            last = time.monotonic()
            progress(activity, done, total)

    return seldom
