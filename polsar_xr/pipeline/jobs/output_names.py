"""Naming the outputs of many scenes."""

import re
import warnings
from collections.abc import Sequence

from polsar_xr.errors import InputError
from polsar_xr.io.opening import open_scene
from polsar_xr.io.stores import store
from polsar_xr.storage.archive_paths import without_ending
from polsar_xr.storage.location import Location, reaching

# Names that many products share, so that only the folder above tells them apart.
_COMMON = re.compile(r"[cst][234]|[cst][1-4]{2}(_real|_imag)?|config|product|metadata", re.IGNORECASE)


_ENDINGS = {None: ".zarr", "zarr": ".zarr", "netcdf": ".nc"}
_SEVERAL_SCENES = "To process several scenes, add --out-dir DIR. Otherwise name a new output."


def outputs_for(paths: Sequence[str], folder: str | None, format: str | None) -> dict[str, Location]:
    """Each input's store. Its name depends on that input alone, so a repeated command finds it again."""
    if folder is None:
        if len(paths) != 2:
            raise InputError("Give INPUT and OUTPUT, or any number of inputs with --out-dir DIR.")
        return {paths[0]: Location.of(paths[1])}
    outputs: dict[str, Location] = {}
    for source in dict.fromkeys(paths):
        output = Location.of(folder) / f"{_name(Location.of(source))}{_ENDINGS.get(format, '')}"
        for other in (other for other, taken in outputs.items() if taken == output):
            raise InputError(f"{other} and {source} would both be written to {output}. Run them apart.")
        outputs[source] = output
    return outputs


def require_no_scene(output: Location, remedy: str = _SEVERAL_SCENES) -> None:
    """A second scene in the place of the output means that --out-dir was forgotten, not --overwrite."""
    with reaching(output):
        is_scene = output.exists() and not store.is_unfinished(output) and _opens_as_a_scene(output)
    if is_scene:
        raise InputError(f"{output} is a scene, not the place for results. {remedy}")


def _opens_as_a_scene(path: Location) -> bool:
    """A run's own results may hold a matrix, and do not count."""
    try:
        if path.is_dir() and "products" in store.pipeline_of(path):
            return False
        with warnings.catch_warnings(action="ignore"):
            return path.is_dir() and bool(open_scene(path.url).data_vars)
    except InputError:
        return False


def _name(source: Location) -> str:
    """A product has the same name in its archive as unpacked."""
    stem = re.sub(r"\.[A-Za-z][A-Za-z0-9]{1,3}$", "", without_ending(source.name))
    return f"{_name(source.parent)}_{stem}" if _COMMON.fullmatch(stem) else stem
