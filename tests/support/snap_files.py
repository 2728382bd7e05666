"""Writing SNAP's products, without the package."""

import struct

import h5py
import numpy as np
from rasterio.crs import CRS
from scipy.io import netcdf_file

from tests.support.polsarpro_files import envi_header

WKT = CRS.from_epsg(32633).to_wkt()
METADATA = {
    "abs_calibration_flag": 1,
    "radar_frequency": 5405.0,
    "range_spacing": 4.5,
    "azimuth_spacing": 99999,
}
# At rows 0.5 and 5.5, and columns 0.5, 4.5 and 8.5.
GRIDS = {
    "latitude": np.array([[50, 50.25, 50.5], [49, 49.25, 49.5]], ">f4"),
    "longitude": np.array([[10, 11, 12], [10.5, 11.5, 12.5]], ">f4"),
    "incident_angle": np.array([[30, 31, 32]] * 2, ">f4"),
    "slant_range_time": np.array([[6e6, 6e6 + 400, 6e6 + 800]] * 2, ">f4"),
}
TIE_POINT_ATTRS = {"offset_x": 0.5, "offset_y": 0.5, "subsampling_x": 4.0, "subsampling_y": 5.0}


def iq_bands(channels, pattern="{}_{}"):
    return {
        pattern.format(part, name.upper()): values
        for name, image in channels.items()
        for part, values in (("i", image.real), ("q", image.imag))
    }


def tags(**values):
    return "".join(f"<{tag}>{value}</{tag}>\n" for tag, value in values.items())


def write_dimap(path, bands, transform=None, wkt=WKT, operators=(), stated=None, bursts=None, **band_tags):
    data = path.with_suffix(".data")
    (data / "tie_point_grids").mkdir(parents=True)
    for name, image in (bands | {f"tie_point_grids/{name}": grid for name, grid in GRIDS.items()}).items():
        stored = image.astype(image.dtype.newbyteorder(">"))
        stored.tofile(data / f"{name}.img")
        (data / f"{name}.hdr").write_text(envi_header(stored))
    files = infos = grids = place = ""
    for index, (name, image) in enumerate(bands.items()):
        files += (
            f'<Data_File><DATA_FILE_PATH href="{data.name}/{name}.hdr"/>{tags(BAND_INDEX=index)}</Data_File>'
        )
        own = {"BAND_INDEX": index, "BAND_NAME": name, "DATA_TYPE": image.dtype.name, "SCALING_FACTOR": 1.0}
        own |= {"NO_DATA_VALUE_USED": "true", "NO_DATA_VALUE": 0.0, "LOG10_SCALED": "false"}
        infos += tags(Spectral_Band_Info=tags(**own | band_tags))
    for name in GRIDS:
        layout = tags(NCOLS=3, NROWS=2, OFFSET_X=0.5, OFFSET_Y=0.5, STEP_X=4.0, STEP_Y=5.0)
        grids += tags(Tie_Point_Grid_Info=tags(TIE_POINT_GRID_NAME=name) + layout)
    if transform:
        place = tags(
            Coordinate_Reference_System=tags(WKT=wkt), Geoposition=tags(IMAGE_TO_MODEL_TRANSFORM=transform)
        )
    items = "".join(
        f'<MDATTR name="{key}">{value}</MDATTR>\n' for key, value in (METADATA | (stated or {})).items()
    )
    abstracted = f'<MDElem name="Abstracted_Metadata">{items}</MDElem>'
    nodes = "".join(
        f'<MDElem name="node.{k}"><MDATTR name="operator" type="ascii">{operator}</MDATTR></MDElem>'
        for k, operator in enumerate(operators)
    )
    abstracted += f'<MDElem name="Processing_Graph">{nodes}</MDElem>'
    if bursts is not None:
        nested = f'<MDATTR name="count" type="ascii">{bursts}</MDATTR>'
        for name in (
            "burstList",
            "swathTiming",
            "product",
            "a.xml",
            "annotation",
            "Original_Product_Metadata",
        ):
            nested = f'<MDElem name="{name}">{nested}</MDElem>'
        abstracted += nested
    rows, columns = next(iter(bands.values())).shape
    body = place + tags(
        Raster_Dimensions=tags(NCOLS=columns, NROWS=rows),
        Data_Access=files,
        Tie_Point_Grids=grids,
        Image_Interpretation=infos,
        Dataset_Sources=f'<MDElem name="metadata">{abstracted}</MDElem>',
    )
    path.write_text(f'<?xml version="1.0" encoding="ISO-8859-1"?>\n{tags(Dimap_Document=body)}', "latin-1")
    return path


def write_geotiff(path, images, document, big=False, ties=()):
    """Big-endian with one strip for each band, and the DIMAP document in tag 65000.

    `ties` are rows of column, row, 0, longitude, latitude, 0.
    """
    pixels = np.stack(list(images)).astype(">f4")
    count, rows, columns = pixels.shape
    word, head = ("Q", b"MM\0+\0\x08\0\0") if big else ("I", b"MM\0*")
    size, strip = struct.calcsize(word), pixels[0].nbytes
    start, body, entries = len(head) + size, pixels.tobytes(), b""
    shorts = {256: [columns], 257: [rows], 258: [32] * count, 259: [1], 262: [1], 277: [count], 278: [rows]}
    fields = {tag: (3, ">u2", values) for tag, values in (shorts | {284: [2], 339: [3] * count}).items()}
    fields |= {273: (4, ">u4", start + strip * np.arange(count)), 279: (4, ">u4", [strip] * count)}
    fields[65000] = (2, "u1", list(document + b"\0"))
    if len(ties):
        fields[33922] = (12, ">f8", np.ravel(ties))
        fields[34735] = (3, ">u2", [1, 1, 0, 3, 1024, 0, 1, 2, 1025, 0, 1, 1, 2048, 0, 1, 4326])
    for tag, (code, dtype, values) in sorted(fields.items()):
        content = np.array(values, dtype).tobytes()
        if len(content) > size:
            content, body = (
                struct.pack(f">{word}", start + len(body)),
                body + content + bytes(len(content) % 2),
            )
        entries += struct.pack(f">HH{word}", tag, code, len(values)) + content.ljust(size, b"\0")
    directory = struct.pack(">Q" if big else ">H", len(fields)) + entries + bytes(size)
    path.write_bytes(head + struct.pack(f">{word}", start + len(body)) + body + directory)
    return path


def write_netcdf(path, variables, version, history=None, **attrs):
    """`variables` are arrays or (array, attributes). `version` is 1 or 2 for classic files, or 4."""
    metadata = (np.int8(0), {f"Abstracted_Metadata:{key}": value for key, value in METADATA.items()})
    metadata[1].update(history or {})
    variables = {
        n: v if isinstance(v, tuple) else (v, {}) for n, v in (variables | {"metadata": metadata}).items()
    }
    if version == 4:
        with h5py.File(path, "w") as file:
            file.attrs.update(attrs)
            for name, (values, own) in variables.items():
                packing = {"compression": "gzip"} if values.ndim == 2 else {}
                file.create_dataset(name, data=values, **packing).attrs.update(own)
        return path
    with netcdf_file(path, "w", version=version) as file:
        for side in {side for values, _ in variables.values() for side in values.shape}:
            file.createDimension(f"n{side}", side)
        for name, (values, own) in variables.items():
            variable = file.createVariable(name, values.dtype, [f"n{side}" for side in values.shape])
            variable.data[...] = values
            variable._attributes.update(own)
        file._attributes.update(attrs)
    return path
