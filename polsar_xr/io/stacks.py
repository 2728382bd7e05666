"""Several dates of one place as one Dataset."""

from __future__ import annotations

import glob
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from polsar_xr.engine.dask_arrays import chunked
from polsar_xr.errors import InputError
from polsar_xr.geometry import mapping_name, with_current_position
from polsar_xr.io.dates import as_time, time_of
from polsar_xr.io.intake import taken_in
from polsar_xr.io.opening import open_scene
from polsar_xr.io.stack_checks import grid_difference, require_same_measurement
from polsar_xr.model.history import recorded
from polsar_xr.model.kinds import kind_of, names_of
from polsar_xr.model.sizes import DEFAULT_TILE, IMAGE_DIMS, Chunks, Pair, as_tile
from polsar_xr.storage.location import Location, PathLike, reaching

TIME = "time"
Sources = PathLike | Iterable[PathLike | xr.Dataset]
Opener = Callable[..., xr.Dataset]


class DatedScene(NamedTuple):
    """`name` is what messages call it."""

    time: np.datetime64
    name: str
    scene: xr.Dataset


def open_stack(
    paths: Sources, chunks: Chunks = None, *, times: Iterable[Any] | None = None, **options: Any
) -> xr.Dataset:
    """Open several dates of one place lazily, in the order of time.

    The dates must lie on one grid. Two passes of a satellite never share a radar grid, so put each on the
    same map with `geocode(..., like=first)`, and stack the results. Averaging and the analyses take a stack
    as they take one scene, and `detect_change` compares its dates.

    Parameters
    ----------
    paths : str, path or list
        A list of products, stores or scenes that are open already, or a pattern such as `"S1A_*.zarr"`. Any
        of them may be a stack itself.
    chunks : int or (int, int), optional
        The tile size in pixels, or (rows, columns). By default it is that of the earliest date.
    times : list, optional
        The date of each, in the order of `paths`, as ISO 8601 text or dates. A pattern's matches are in the
        order of their names. By default a date is the attribute `start_time`, a scalar coordinate `time`, the
        first `azimuth_time`, or else the one date in the product's name.
    **options
        Those of `open_scene`, such as `mode` or `bbox`.

    Returns
    -------
    xarray.Dataset
        A scene over (time, y, x), with times in UTC. It keeps the attributes on which all dates agree.

    Raises
    ------
    InputError
        If nothing matches, a date is unknown or comes twice, or the dates differ in mode, radiometry, band,
        kind, basis or grid.

    Examples
    --------
    >>> for seed, date in enumerate(["2024-06-13", "2024-06-01"]):
    ...     px.save(px.simulate(128, seed=seed), f"scene_{date}.zarr")
    >>> px.open_stack("scene_*.zarr").time.dt.day.values.tolist()
    [1, 13]
    """
    return joined(dated_scenes(paths, chunks, times, options, open_scene), as_tile(chunks))


def dated_scenes(
    paths: Sources, chunks: Chunks, times: Iterable[Any] | None, options: dict[str, Any], opener: Opener
) -> list[DatedScene]:
    """In the order of time, on whatever grids they have."""
    found = list(_scenes(paths, chunks, options, opener))
    if not found:
        raise InputError("There are no dates to open. Give a list of products, or a pattern.")
    if times is None:
        moments = [time_of(scene, path, name) for scene, path, name in found]
    else:
        given = _listed(times)
        if len(given) != len(found):
            raise InputError(f"There are {len(found)} scenes and {len(given)} times. Give one for each.")
        moments = [as_time(one, "A time") for one in given]
    dated = [DatedScene(time, name, scene) for time, (scene, _, name) in zip(moments, found, strict=True)]
    dated.sort(key=lambda one: one.time)
    for earlier, later in pairwise(dated):
        if earlier.time == later.time:
            raise InputError(
                f"{earlier.name} and {later.name} both have the date {later.time.astype('M8[s]')}. "
                "Leave one out, or give the dates with times= (in a command, --times)."
            )
    return dated


def joined(dated: Sequence[DatedScene], tile: Pair | None = None) -> xr.Dataset:
    """The stack of these dates, once they are found to be comparable."""
    first, scenes = with_current_position(dated[0].scene), [one.scene for one in dated]
    for other in dated[1:]:
        names = f"{dated[0].name} and {other.name}"
        require_same_measurement(first, other.scene, names)
        if difference := grid_difference(first, other.scene):
            raise InputError(
                f"{names} are on different grids: {difference}. Put each on the grid of the first with "
                "geocode(..., like=first), and stack the results. polsar change does that with --dem."
            )
    kind = kind_of(first)
    own = first.variables[names_of(kind)[0]].chunksizes
    tile = tile or ((max(own["y"]), max(own["x"])) if own else (DEFAULT_TILE, DEFAULT_TILE))
    # These were found to agree, within the tolerance.
    grid = {name for name in (*IMAGE_DIMS, mapping_name(first)) if name in first.variables}
    variables: dict[Any, xr.Variable] = {name: first.variables[name] for name in grid}
    for name in first.variables:
        if name not in (*grid, TIME) and all(name in scene.variables for scene in scenes):
            is_data = name in first.data_vars
            if (one := _joined([scene.variables[name] for scene in scenes], is_data, tile)) is not None:
                variables[name] = one
    time = xr.Variable(TIME, np.array([one.time for one in dated]), {"standard_name": "time"})
    coords = {name: variables.pop(name) for name in first.coords if name in variables}
    attrs = {
        key: value
        for key, value in first.attrs.items()
        if key in ("history", "polsar_source") or all(_equal(value, one.attrs.get(key)) for one in scenes)
    }
    attrs.pop("start_time", None)
    attrs = recorded(attrs | {"polsar_kind": kind}, "open_stack", dates=[one.name for one in dated])
    return xr.Dataset(variables, coords | {TIME: time}, attrs)


def _joined(dates: Sequence[xr.Variable], is_data: bool, tile: Pair) -> xr.Variable | None:
    """Images and differing scalars go over time. Anything else is kept only if all dates agree on it."""
    first = dates[0]
    if any(one.sizes != first.sizes for one in dates):
        return None
    if set(first.dims) == set(IMAGE_DIMS) and is_data:
        images = da.stack([chunked(one.transpose(*IMAGE_DIMS), tile).data for one in dates])
        mapping = {key: value for key, value in first.encoding.items() if key == "grid_mapping"}
        return xr.Variable((TIME, *IMAGE_DIMS), images, first.attrs, mapping)
    if any(one.chunks for one in dates):  # Comparing their values would compute them.
        return first if all(one.chunks and one.data.name == first.data.name for one in dates) else None
    if all(one.equals(first) and one.attrs.get("epoch") == first.attrs.get("epoch") for one in dates):
        return first
    if first.ndim:
        return None
    shared = {k: v for k, v in first.attrs.items() if all(_equal(v, one.attrs.get(k)) for one in dates)}
    return xr.Variable(TIME, np.array([one.values for one in dates]), shared)


def _listed(times: Any) -> list[Any]:
    values = times.values.ravel() if isinstance(times, xr.DataArray) else times
    return [values] if isinstance(values, str) or not isinstance(values, Iterable) else list(values)


def _equal(first: Any, other: Any) -> bool:
    return bool(np.array_equal(np.asarray(first, object), np.asarray(other, object)))


def _scenes(
    paths: Sources, chunks: Chunks, options: dict[str, Any], opener: Opener
) -> Iterator[tuple[xr.Dataset, Location | None, str]]:
    """Each date's scene, with its place and its name."""
    given = [paths] if isinstance(paths, xr.Dataset | str) or not isinstance(paths, Iterable) else paths
    sources = [one for item in given for one in ([item] if isinstance(item, xr.Dataset) else _matches(item))]
    for number, source in enumerate(sources, start=1):
        if isinstance(source, xr.Dataset):
            if unused := sorted(options.keys() - {"mode"}):
                raise InputError(f"{unused[0]} is for opening a product, and scene {number} is open already.")
            scene = taken_in(source, name := f"scene {number}", options.get("mode"))
            path = Location(str(scene.attrs["polsar_source"])) if "polsar_source" in scene.attrs else None
        else:
            scene, path, name = opener(source.url, chunks, **options), source, str(source)
        lead = set(scene[names_of(kind_of(scene))[0]].dims) - set(IMAGE_DIMS)
        if lead - {TIME}:
            raise InputError(
                f"{name} also has the dimension {(lead - {TIME}).pop()}. Select one image of it."
            )
        if not lead:
            yield scene, path, name
            continue
        scene = scene.assign_attrs(start_time="")  # It would be that of one date alone.
        for index in range(scene.sizes[TIME]):
            yield scene.isel({TIME: index}), None, f"{name}, date {index + 1}"


def _matches(path: PathLike) -> list[Location]:
    place = Location.of(path)
    with reaching(place):
        if place.is_on_web or not glob.has_magic(os.fspath(path)) or place.exists():
            return [place]
        if place.is_local:
            found = glob.glob(str(Path(path).expanduser()))  # noqa: PTH207
        else:
            found = [place.filesystem.unstrip_protocol(one) for one in place.filesystem.glob(place.url)]
    if not found:
        raise InputError(f"Nothing matches {place}. Check the pattern.")
    return [Location.of(one) for one in sorted(found)]
