"""The commands, and how errors become exit codes."""

import atexit
import io
import os
import signal
import sys
import warnings
from copy import copy
from functools import partial
from typing import Any

import typer

from polsar_xr.cli import (
    assess,
    cache,
    calibrate,
    change,
    convert,
    demo,
    info,
    pictures,
    regions,
    report,
    run,
    simulate,
    verify,
)
from polsar_xr.cli.cluster_options import with_cluster_options
from polsar_xr.cli.error_messages import Stopped, complain, is_expected
from polsar_xr.cli.plugin_option import with_plugin_option
from polsar_xr.cli.printing import SPELLED_OUT, harmless
from polsar_xr.cli.startup import claim_process, with_libraries
from polsar_xr.errors import InputError, PolsarWarning
from polsar_xr.model.version import __version__

app = typer.Typer(
    name="polsar",
    help="Polarimetric SAR processing for scenes larger than memory. Start with: polsar demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
for command in (
    demo.demo,
    info.info,
    run.run,
    change.change,
    calibrate.calibrate,
    convert.convert,
    assess.assess,
    regions.regions,
    pictures.plot,
    pictures.signature,
    report.report,
    simulate.simulate,
    verify.verify,
    cache.cache,
):
    with_options = command if command in (info.info, cache.cache) else with_cluster_options(command)
    opens_nothing = command in (demo.demo, simulate.simulate, verify.verify, cache.cache)
    whole = with_options if opens_nothing else with_plugin_option(with_options)
    app.command()(
        with_libraries(whole) if command in (run.run, calibrate.calibrate, convert.convert) else whole
    )


def _show_version(asked: bool) -> None:
    if asked:
        print(f"polsar-xr {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", help="Show the version.", callback=_show_version, is_eager=True
    ),
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 when done, 2 on bad input or usage, and 1 on anything else."""
    with warnings.catch_warnings():
        warnings.simplefilter("default", PolsarWarning)
        warnings.showwarning = partial(_show_once, set())
        try:
            _app_for(sys.argv[1:] if arguments is None else arguments)(arguments, prog_name="polsar")
        except BaseException as error:
            if not is_expected(error):
                raise
            complain(error)
            sys.exit(2 if isinstance(error, InputError) else 1)


def _app_for(arguments: list[str]) -> typer.Typer:
    """With only the command that is named, since typer would study the options of them all."""
    named = [
        one for one in app.registered_commands if one.callback and [one.callback.__name__] == arguments[:1]
    ]
    narrowed = copy(app)
    narrowed.registered_commands = named or app.registered_commands
    return narrowed


def script() -> None:
    """`main`, for a process that does nothing else."""
    claim_process()
    for stream in (sys.stdout, sys.stderr):  # A Windows code page lacks signs such as Greek letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELLED_OUT)
    for stop in (signal.SIGINT, signal.SIGTERM):  # A batch system ends a job with the second.
        signal.signal(stop, _stop)
    try:
        main()
    except SystemExit as stopped:
        if stopped.code or "distributed" in sys.modules:
            raise
        # All is written and closed. Taking the libraries apart would add a tenth of a second.
        atexit._run_exitfuncs()
        sys.stdout.flush()
        os._exit(0)


def _stop(*_: Any) -> None:
    raise Stopped


def _show_once(shown: set[str], message: Warning | str, *_: Any, **__: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print(harmless(f"Warning: {message}"), file=sys.stderr)
