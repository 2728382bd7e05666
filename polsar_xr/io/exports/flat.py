"""What the formats of plain rasters have in common."""

from collections.abc import Iterator, Mapping

import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.grid import Window
from polsar_xr.engine.streaming import streamed
from polsar_xr.engine.writing import StoreWriter
from polsar_xr.errors import InputError, warn
from polsar_xr.geometry import transform_of, with_current_position
from polsar_xr.io.exports.checks import check_groups, is_image
from polsar_xr.io.exports.description import Description, Storage, can_be_described, described
from polsar_xr.io.exports.marks import as_json
from polsar_xr.io.stores.zarr_writing import store_writer, template_of
from polsar_xr.model.sizes import IMAGE_DIMS
from polsar_xr.storage.location import Location

# A variable that is not an image goes into the metadata, if it is no larger than this.
_MAX_SMALL_BYTES = 16 << 20


def images_in(dataset: xr.Dataset) -> dict[str, xr.Variable]:
    return {str(name): one.variable for name, one in dataset.data_vars.items() if is_image(one)}


def check_flat(groups: Mapping[str, xr.Dataset], format_name: str, stacks: bool = False) -> None:
    """With `stacks`, an image may have one more dimension."""
    check_groups(groups, format_name)
    images = [item for dataset in groups.values() for item in images_in(dataset).items()]
    if not images:
        raise InputError(f"There is no image to write as {format_name}. Use Zarr or NetCDF.")
    for name, image in images:
        if len(extra := [str(dim) for dim in image.dims if dim not in IMAGE_DIMS]) > stacks:
            holds = "flat images, or a stack over one dimension" if stacks else "flat images"
            raise InputError(
                f"{format_name} holds {holds}, but {name} varies along {' and '.join(extra)}. "
                "Select one, or use NetCDF."
            )
        if image.dtype.kind not in "biufc":
            raise InputError(
                f"{name} is {image.dtype}, but {format_name} holds only numbers. Convert it, or use NetCDF."
            )


def storable(groups: Mapping[str, xr.Dataset], format_name: str) -> dict[str, xr.Dataset]:
    """The groups without what neither a band nor the metadata can hold, of which the user is told."""
    kept = {}
    for group, given in groups.items():
        dataset = with_current_position(
            given
        )  # rioxarray's xc and yc may be all that shows a cut, and are left out.
        if transform_of(dataset):
            dataset = dataset.drop_vars({"xc", "yc"} & set(dataset.coords))
        if "basis_ratio" in dataset.coords and images_in(dataset):
            warn(
                f"{format_name} cannot tell other programs that this matrix is not in the H/V basis. "
                "They will take it for H/V."
            )
        if left_out := _left_out(dataset):
            warn(f"{format_name} has no place for {', '.join(left_out)}. Zarr and NetCDF do.")
        kept[group] = dataset.drop_vars(left_out)
    return kept


def _left_out(dataset: xr.Dataset) -> list[str]:
    images = images_in(dataset)
    return [
        str(name)
        for name, one in dataset.variables.items()
        if name not in images
        and (is_image(one) or one.nbytes > _MAX_SMALL_BYTES or not can_be_described(one))
    ]


def metadata_bytes(dataset: xr.Dataset) -> int:
    """No less than the description and the attributes take, also once quotes are escaped."""
    attrs = [dataset.attrs, *(one.attrs for one in dataset.variables.values())]
    small = sum(one.nbytes for one in dataset.variables.values() if not is_image(one))
    return 6 * len(as_json(attrs)) + 2 * small + 1024 * len(attrs)


def planned(groups: Mapping[str, xr.Dataset]) -> StoreWriter:
    return store_writer(groups, Location("unused"))


def descriptions(writer: StoreWriter, storage: Mapping[str, Mapping[str, Storage]]) -> dict[str, Description]:
    """Settle all that is scene-wide, and describe each group."""
    small = writer.settle()
    return {
        group: described(dataset, template_of(writer, group, dataset, small)[0], storage.get(group, {}))
        for group, dataset in writer.groups.items()
    }


def tiles(writer: StoreWriter) -> Iterator[tuple[str, Window, dict[str, NDArray]]]:
    """Group, window and each variable's pixels, from one pass of a settled writer."""
    for _, window, images in streamed(writer):
        by_group: dict[str, dict[str, NDArray]] = {}
        for path, image in images.items():
            group, _, name = path.rpartition("/")
            by_group.setdefault(group, {})[name] = image
        for group, own in by_group.items():
            yield group, window, own
