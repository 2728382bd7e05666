"""`polsar calibrate`."""

from functools import partial
from typing import Annotated

from typer import Argument, Option

from polsar_xr.cli.arguments import Bbox, Input, Overwrite, ReaderOptions, Subset, Tile, reader_options
from polsar_xr.cli.jobs import execute, tile_size
from polsar_xr.cli.printing import table
from polsar_xr.errors import InputError


def calibrate(
    source: Input,
    output: Annotated[
        str | None, Argument(metavar="[OUTPUT]", help="A store for the calibrated scene and the parameters.")
    ] = None,
    method: Annotated[
        str | None, Option(metavar="NAME", help="quegan, quegan_refined (default) or van_zyl.")
    ] = None,
    reflector: Annotated[
        list[str] | None,
        Option(metavar="ROW,COL[,SIDE]", help="A trihedral, with its side in metres. May be repeated."),
    ] = None,
    reflectors: Annotated[str | None, Option(metavar="FILE", help="Trihedrals from a CSV file.")] = None,
    parameters: Annotated[str | None, Option(metavar="STORE", help="Apply saved parameters instead.")] = None,
    save_parameters: Annotated[
        str | None, Option(metavar="STORE", help="Save the parameters on their own.")
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set", metavar="KEY=VALUE", help="Any key of a recipe's calibration step, such as bin_width=64."
        ),
    ] = None,
    subset: Subset = None,
    bbox: Bbox = None,
    option: ReaderOptions = None,
    chunks: Tile = None,
    overwrite: Overwrite = False,
) -> None:
    """Estimate cross-talk and imbalance, and remove them."""
    from polsar_xr.io.dependencies import Dependencies
    from polsar_xr.io.destination import format_of, output_at
    from polsar_xr.io.opening import open_scene
    from polsar_xr.io.results import read_result
    from polsar_xr.io.saving import save
    from polsar_xr.io.stores.resuming import loaded
    from polsar_xr.pipeline.jobs.job import Job
    from polsar_xr.pipeline.jobs.outputs import StoreJob
    from polsar_xr.pipeline.recipes.calibration_step import CalibrationStep
    from polsar_xr.pipeline.settings import plain_data
    from polsar_xr.pipeline.yaml_text import parse_value
    from polsar_xr.report.calibration_table import overview_lines, summary_rows
    from polsar_xr.storage.location import Location

    if reflector and reflectors:
        raise InputError("Give either --reflector or --reflectors.")
    listed = [parse_value(f"[{one}]", "--reflector") for one in reflector or []]
    given = {"method": method, "reflectors": reflectors or listed, "parameters": parameters}
    given = {key: value for key, value in given.items() if value}
    for key, _, value in (setting.partition("=") for setting in settings or []):
        given[key] = parse_value(value, f"--set {key}")
    step = CalibrationStep.from_mapping(given, "calibration", None)
    targets = [Location.of(path) for path in (output, save_parameters) if path]
    if len(targets) == 2 and (targets[0].contains(targets[1]) or targets[1].contains(targets[0])):
        raise InputError("OUTPUT and --save-parameters overlap. Give each a place of its own.")
    if any(format_of(target, None) != "zarr" for target in targets):
        raise InputError("calibrate writes Zarr stores. Name one, and export it with polsar convert.")
    opening = partial(open_scene, source, **reader_options(subset, bbox, option))
    scene = opening(chunks=tile_size(chunks))
    if save_parameters:
        output_at(targets[-1], "zarr", overwrite, Dependencies.of([scene]).files).check()
    if output:
        job = Job(opening, step.groups, plain_data({"calibration": step.resolved()}))
        execute(StoreJob(job, targets[0], overwrite), chunks, "scene, calibration")
    found = read_result(targets[0], "calibration") if output else loaded(step.parameters(scene))
    print(*overview_lines(found), table(summary_rows(found)), sep="\n")
    if save_parameters:
        save(
            found.assign_attrs(polsar_source=scene.attrs["polsar_source"]),
            save_parameters,
            overwrite=overwrite,
        )
        print(f"Wrote {targets[-1]}: calibration")
