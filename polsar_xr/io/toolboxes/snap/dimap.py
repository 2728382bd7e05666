"""SNAP's BEAM-DIMAP: NAME.dim, and a folder NAME.data with an ENVI image for each band."""

import math
from collections.abc import Mapping
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from polsar_xr.engine.grid import Window
from polsar_xr.errors import InputError
from polsar_xr.io.containers.envi import Header
from polsar_xr.io.containers.images import by_lower_name, header_of
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.io.containers.xml_files import numbers_at, read_xml, text_at, whole_number_at
from polsar_xr.io.reader import Product, checked_shape
from polsar_xr.io.toolboxes.snap import dimap_header, geometry
from polsar_xr.io.toolboxes.snap import metadata as snap
from polsar_xr.io.toolboxes.snap.band_sets import chosen_set
from polsar_xr.io.toolboxes.snap.orbit import radar_coords
from polsar_xr.model.sizes import Pair
from polsar_xr.storage.location import Location

NAME = "BEAM-DIMAP"

_TYPES = ("int8", "uint8", "int16", "uint16", "int32", "uint32", "float32", "float64")


def recognises(path: Location) -> bool:
    if path.suffix == ".dim" and not path.is_dir():
        return True
    if data := _data_folder_around(path):
        return bool(_dim_beside(data)) or any(file.suffix == ".img" for file in data.children())
    return bool(snap.products_in(path, ".dim", ".data"))


def read(path: Location, *, band_set: str | None = None, stored_as: str | None = None) -> Product:
    dim = _dim_of(path)
    root = read_xml(dim)
    if root.tag != "Dimap_Document":
        raise InputError(
            f"{dim} is not a BEAM-DIMAP header: its root is <{root.tag}>. Give the file SNAP wrote."
        )
    infos = dimap_header.band_infos(root, dim)
    chosen = chosen_set(list(infos), band_set, dim)
    data = _data_folder(root, dim)
    stored, files, bands, shapes = by_lower_name(data), [dim], {}, set()
    used = {stem: infos[name] for stem, name in chosen.names.items()}
    for stem, info in used.items():
        raw, header = _raw_band(root, info, stored, data, dim)
        bands[stem] = dimap_header.decoded_band(raw, info, dim)
        files += [raw.path, header]
        shapes.add(raw.shape)
    if len(shapes) != 1:
        raise InputError(f"The bands of {dim} differ in size: {sorted(shapes)}. Resample them in SNAP.")
    shape = shapes.pop()
    placement = dimap_header.map_placement(root, next(iter(used.values())), dim)
    grids = {} if placement.transform else _tie_points(root, stored.get("tie_point_grids"), data, dim, files)
    placement = placement if placement.transform else geometry.tie_point_placement(grids)
    metadata = dimap_header.metadata_of(root, used.values())
    kind, matrix = chosen.assembled(bands)
    coords = placement.coords(shape) | geometry.slant_range(grids, shape)
    coords |= radar_coords(metadata, placement, shape, dim)
    return Product(
        kind, shape, matrix, dim, files, coords, snap.attrs_of(metadata, chosen, placement, stored_as, dim)
    )


def _data_folder_around(path: Location) -> Location | None:
    inner = path.parent.name.lower() in ("tie_point_grids", "vector_data")
    near = (path, path.parent, path.parent.parent) if inner else (path, path.parent)
    return next((folder for folder in near if folder.suffix == ".data" and folder.is_dir()), None)


def _dim_beside(data: Location) -> Location | None:
    return by_lower_name(data.parent).get(data.name.lower().removesuffix(".data") + ".dim")


def _dim_of(path: Location) -> Location:
    if path.suffix == ".dim" and not path.is_dir():
        return path
    if not (data := _data_folder_around(path)):
        return snap.only_product(snap.products_in(path, ".dim", ".data"), path)
    if not (dim := _dim_beside(data)):
        raise InputError(f"{data} has no {data.name[:-5]}.dim beside it. Copy both from SNAP's output.")
    return dim


def _link(element: Element | None) -> list[str]:
    return ("" if element is None else element.get("href", "")).replace("\\", "/").split("/")


def _data_folder(root: Element, dim: Location) -> Location:
    """NAME.data, or the folder beside it that the header names, if only the header was renamed."""
    beside, own = by_lower_name(dim.parent), dim.name[:-4] + ".data"
    if not (data := beside.get(own.lower()) or beside.get(_link(root.find(".//DATA_FILE_PATH"))[0].lower())):
        raise InputError(f"{dim} has no folder {own} beside it. Copy both from SNAP's output.")
    return data


def _raw(stem: str, files: Mapping[str, Location], folder: Location) -> tuple[RawBand, Location]:
    """Names are looked up in the folder's listing, so none can lead outside it."""
    image = files.get(f"{stem}.img".lower())
    if not (image and (header := header_of(image, files))):
        raise InputError(
            f"{stem}.{'hdr' if image else 'img'} is missing from {folder}. Copy the whole product."
        )
    return Header.read(header).band(image), header


def _raw_band(
    root: Element, info: Element, files: Mapping[str, Location], data: Location, dim: Location
) -> tuple[RawBand, Location]:
    name, index = text_at(info, "BAND_NAME", dim), whole_number_at(info, "BAND_INDEX", dim)
    dimap_header.require_stored(info, dim)
    links = [
        _link(entry.find("DATA_FILE_PATH"))[-1].rpartition(".")[0]
        for entry in root.iterfind("Data_Access/Data_File")
        if whole_number_at(entry, "BAND_INDEX", dim) == index
    ]
    raw, header = _raw(links[0] if links else name, files, data)
    shape, dtype = _shape(root, info, dim), text_at(info, "DATA_TYPE", dim).lower()
    # ENVI headers lose the sign of some integer types, so the type in the XML counts.
    exact = np.dtype(dtype).newbyteorder(raw.dtype.byteorder) if dtype in _TYPES else None
    if exact is None or raw.shape != shape or _storage(exact) != _storage(raw.dtype):
        raise InputError(
            f"{header} says {raw.shape} pixels of {raw.dtype.name}, but {dim.name} says {shape} of {dtype}. "
            "Write the product again."
        )
    return replace(raw, dtype=exact), header


def _storage(dtype: np.dtype) -> tuple[str, int]:
    return dtype.kind.replace("u", "i"), dtype.itemsize


def _shape(root: Element, info: Element, dim: Location) -> Pair:
    parent, places = (
        (info, ("BAND_RASTER_HEIGHT", "BAND_RASTER_WIDTH"))
        if info.find("BAND_RASTER_WIDTH") is not None
        else (root, ("Raster_Dimensions/NROWS", "Raster_Dimensions/NCOLS"))
    )
    rows, columns = (whole_number_at(parent, place, dim) for place in places)
    return checked_shape(rows, columns, dim)


def _tie_points(
    root: Element, folder: Location | None, data: Location, dim: Location, used: list[Location]
) -> dict[str, geometry.TiePoints]:
    files, grids = by_lower_name(folder) if folder else {}, {}
    for info in root.iterfind("Tie_Point_Grids/Tie_Point_Grid_Info"):
        if (name := text_at(info, "TIE_POINT_GRID_NAME", dim).lower()) not in geometry.TIE_POINT_GRIDS:
            continue
        raw, header = _raw(name, files, data / "tie_point_grids")
        shape = tuple(whole_number_at(info, tag, dim) for tag in ("NROWS", "NCOLS"))
        if raw.shape != shape or raw.dtype.kind == "c" or math.prod(shape) > geometry.MAX_TIE_POINTS:
            raise InputError(
                f"{header} does not fit the tie-point grid in {dim.name}. Write the product again."
            )
        raw.read(Window.covering(raw.shape), values := np.empty(raw.shape))
        y, x, down, across = (
            numbers_at(info, tag, dim)[0] for tag in ("OFFSET_Y", "OFFSET_X", "STEP_Y", "STEP_X")
        )
        grids[name] = geometry.TiePoints(values, (y, x), (down, across)).checked(dim)
        used += [raw.path, header]
    return grids
