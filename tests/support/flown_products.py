"""The readers' small products, given a true orbit and the control points that follow from it.

Each function returns the file that holds the state vectors, which also opens the product, and the flight.
"""

import re
import struct
from datetime import datetime
from itertools import product

import h5py
import numpy as np
import rasterio
from rasterio.control import GroundControlPoint

from tests.io import test_biomass, test_ceos, test_radarsat, test_saocom, test_terrasar
from tests.support import nisar_files, sentinel1_files, snap_files
from tests.support.flights import LIGHT_SPEED, Flight
from tests.support.satellites import replace_in
from tests.support.scenes import random_channels
from tests.support.snap_files import tags

HALF_C = LIGHT_SPEED / 2
SNAP_TIME = "%d-%b-%Y %H:%M:%S.%f"


def _listed(tag, names, vectors):
    return "".join(tags(**{tag: tags(**dict(zip(names.split(), one, strict=True)))}) for one in vectors)


def _substitute(path, pattern, new):
    text, count = re.subn(pattern, new, path.read_text(), flags=re.DOTALL)
    assert count
    path.write_text(text)


def radarsat(folder, side="right", rcm=False, rows=1, columns=1):
    """`rows` and `columns` are −1 for an image that is stored last first."""
    header = test_radarsat.write(folder, rcm, ordering="Increasing" if columns > 0 else "Decreasing")
    first = 9e5 + 4.5 * 13 * (columns < 0)
    flight = Flight(datetime(2020, 2, 14, 12, 0, 0, 250000), rows * 7e-4, first, columns * 4.5, side)

    def tie(found):
        longitude, latitude = flight.place_of(int(found[2]), int(found[3]), 80)
        return found[1] + tags(latitude=latitude, longitude=longitude)

    _substitute(header, r"(<line>(\d+)</line><pixel>(\d+).*?<geodeticCoordinate>).*?</longitude>", tie)
    names = "timeStamp xPosition yPosition zPosition xVelocity yVelocity zVelocity"
    stated = tags(
        antennaPointing=side.title(),
        orbitAndAttitude=tags(orbitInformation=_listed("stateVector", names, flight.vectors())),
        zeroDopplerTimeFirstLine=f"{flight.start.isoformat()}Z",
        zeroDopplerTimeLastLine=f"{flight.at(8 * flight.row_step).isoformat()}Z",
    )
    replace_in(header, "</sourceAttributes>", f"{stated}</sourceAttributes>")
    return header, flight


def alos(folder, side="right", name=test_ceos.PALSAR_2):
    """Its lines cross midnight, and its vectors are a minute apart."""
    test_ceos.write(folder, name)
    leader, is_fourth = folder / f"LED-{name}", name == test_ceos.PALSAR_3
    near, step = (820_743.95, HALF_C / 50e6) if is_fourth else (750_000, 3.0)
    flight = Flight(datetime(2024, 2, 29, 23, 59, 59, 999000), 5e-4, near, step, side)
    image = folder / f"IMG-HH-{name}"
    for row in range(6):
        places = np.array([flight.place_of(row, column, 0) for column in (0, 4, 8)])
        start = 720 + row * (image.stat().st_size - 720) // 6
        test_ceos.patch(image, start + 192, (1e6 * places.T[::-1]).round().astype(">i4").tobytes())
        test_ceos.patch(image, start + 44, struct.pack(">I", (86_399_999 + row // 2) % 86_400_000))
    vectors, platform = flight.vectors(interval=60), 720 + (4680 if is_fourth else 4096)
    head = f"{len(vectors):4}2024   2  29  60{86_399.999 - 240.25:22.15E}{60:22.15E}"
    test_ceos.patch(leader, platform + 140, head.encode())
    test_ceos.patch(
        leader, platform + 386, "".join(f"{n:22.15E}" for one in vectors for n in one[1:]).encode()
    )
    test_ceos.patch(leader, 720 + 476, b"  90.000" if side == "right" else b" -90.000")
    return leader, flight


def biomass(folder):
    test_biomass.write(folder)
    flight = Flight(datetime(2026, 1, 1, 10, 10, 10, 500000), 0.25, 0.005 * HALF_C, 1e-7 * HALF_C, "left")
    points = [GroundControlPoint(*at, *flight.place_of(*at, 30), 30) for at in product((0, 19), (0, 34))]
    with rasterio.open(folder / test_biomass.AMPLITUDE, "r+") as raster:
        raster.gcps = points, raster.gcps[1]
    vectors = _listed("OSV", "UTC X Y Z VX VY VZ", flight.vectors("UTC=%Y-%m-%dT%H:%M:%S.%f"))
    (file := folder / "annotation" / "navigation" / f"{test_biomass.STEM}_orb.xml").parent.mkdir()
    file.write_text(tags(Earth_Observation_File=tags(Data_Block=tags(List_of_OSVs=vectors))))
    return file, flight


def saocom(folder, side="right"):
    root = test_saocom.write(folder, {"H/H": "hh", "H/V": "hv"}, "s4dp")
    flight = Flight(datetime(2024, 1, 2, 0, 1, 2, 500000), 1, 0.00518 * HALF_C, 1.8e-5 * HALF_C, side)
    vectors, file = flight.vectors(SNAP_TIME), test_saocom.part(root, "hh.xml")
    lists = [test_saocom.listed(n for one in vectors for n in one[at : at + 3]) for at in (1, 4)]
    orbit = tags(pSV_m=lists[0], vSV_mOs=lists[1], t_ref_Utc=vectors[0][0].upper(), dtSV_s=5)
    _substitute(file, "<StateVectorData>.*</StateVectorData>", tags(StateVectorData=orbit))
    replace_in(file, "RIGHT", side.upper())
    corners = " ".join("{},{}".format(*flight.place_of(*at, 0)) for at in product((5, 0), (0, 8)))
    _substitute(test_saocom.part(root, ".kml"), "<coordinates>.*</coordinates>", tags(coordinates=corners))
    return file, flight


def terrasar(folder, side="right"):
    root = test_terrasar.write(folder, ("HH", "VV"), "DUAL")
    flight = Flight(datetime(2010, 4, 20, 23, 59, 59, 750000), 0.25, 5e-3 * HALF_C, 1e-8 * HALF_C, side)

    def node(found):
        longitude, latitude = flight.place_of(3 * int(found[2]), 5 * int(found[3]), 90)
        return found[1] + tags(lat=latitude, lon=longitude)

    _substitute(test_terrasar.georef(root), r'(iaz="(\d)" irg="(\d)".*?)<lat>.*?</lon>', node)
    for file in (test_terrasar.georef(root), header := test_terrasar.header(root)):
        replace_in(file, ">0.004<", ">0.005<")
    vectors = _listed("stateVec", "timeUTC posX posY posZ velX velY velZ", flight.vectors(interval=10))
    replace_in(header, "<instrument>", f"{tags(platform=tags(orbit=vectors))}<instrument>")
    replace_in(header, "<imagingMode>", f"{tags(lookDirection=side.upper())}<imagingMode>")
    return header, flight


def nisar(folder, side="left"):
    """Its vectors count from another epoch than its rows."""
    path = nisar_files.write(folder / "rslc.h5", "RSLC")
    flight = Flight(datetime(2026, 7, 1, 0, 1, 40), 0.5, 9e5, 6, side)
    states = np.array([one[1:] for one in flight.vectors()])
    places = np.array([[flight.place_of(r, c, 0) for c in (0, 10, 20, 30)] for r in (0, 4, 12)])
    with h5py.File(path, "a") as file:
        file["science/LSAR/identification/lookDirection"] = np.bytes_(side.title())
        grid = file["science/LSAR/RSLC/metadata/geolocationGrid"]
        grid["coordinateX"][1], grid["coordinateY"][1] = places.transpose(2, 0, 1)
        orbit = grid.parent.create_group("orbit")
        orbit["position"], orbit["velocity"] = np.hsplit(states, 2)
        orbit["time"] = 86_500 + 5 * np.arange(-4, 6) - 0.25
        orbit["time"].attrs["units"] = "seconds since 2026-06-30 00:00:00.000000000"
    return path, flight


def sentinel1(folder):
    files = sentinel1_files
    root = files.write_product(folder, layout={"iw1": (0, (0, 18))})[0]
    flight = Flight(
        files.START, files.INTERVAL, files.RANGE_TIME * HALF_C, HALF_C / files.RATE, "right", 8.7e5
    )

    def point(found):
        row, column = int(found[2]) - 6 * (int(found[2]) >= files.LINES), int(found[3])
        longitude, latitude = flight.place_of(row, column, 0)
        time = flight.at(flight.time_of(row, column)).isoformat()
        return found[1] + tags(azimuthTime=time, latitude=latitude, longitude=longitude)

    vectors = "".join(
        tags(orbit=tags(time=time, position=tags(x=x, y=y, z=z), velocity=tags(x=u, y=v, z=w)))
        for time, x, y, z, u, v, w in flight.vectors()
    )
    (file,) = root.glob("annotation/*vv*.xml")
    _substitute(file, r"(<line>(\d+)</line>\n<pixel>(\d+)</pixel>).*?</longitude>", point)
    replace_in(file, "</generalAnnotation>", f"{tags(orbitList=vectors)}</generalAnnotation>")
    return file, flight


def snap(folder, side="right", form="dim", rows=1, columns=1, operators=(), **changes):
    """The pixels are large, as after Multilook, since SNAP's tie points are only float32."""
    first = 850_000.5 + 30 * 8 * (columns < 0)
    flight = Flight(datetime(2021, 11, 14, 22, 17, 23, 500000), rows * 4e-3, first, columns * 30, side)
    stated = {
        "first_line_time": flight.start.strftime(SNAP_TIME).upper(),
        "last_line_time": flight.at(5 * flight.row_step).strftime(SNAP_TIME).upper(),
        "line_time_interval": flight.row_step,
        "slant_range_to_first_pixel": 850_000.5,
        "range_spacing": 30,
        "antenna_pointing": side,
        "srgr_flag": 0,
    } | changes
    names = ("time", "x_pos", "y_pos", "z_pos", "x_vel", "y_vel", "z_vel")
    vectors = [dict(zip(names, one, strict=True)) for one in flight.vectors(SNAP_TIME)]
    nodes = list(product((0, 5), (0, 4, 8)))
    places = np.array([flight.place_of(*at, 0) for at in nodes])
    grids = dict(zip(("longitude", "latitude"), places.T.reshape(2, 2, 3).astype(">f4"), strict=True))
    bands, path = snap_files.iq_bands(random_channels((6, 9))), folder / f"scene.{form}"
    if form == "nc":
        stated |= {
            f"Orbit_State_Vectors:orbit_vector{n}:{key}": value
            for n, one in enumerate(vectors, 1)
            for key, value in one.items()
        }
        bands |= {name: (grid, snap_files.TIE_POINT_ATTRS) for name, grid in grids.items()}
        history = {f"Abstracted_Metadata:{key}": value for key, value in stated.items()}
        return snap_files.write_netcdf(path, bands, 4, history), flight
    dim = snap_files.write_dimap(folder / "scene.dim", bands, operators=operators, stated=stated)
    for name, grid in grids.items():
        grid.tofile(folder / "scene.data" / "tie_point_grids" / f"{name}.img")
    listed = ""
    for n, one in enumerate(vectors, 1):
        items = "".join(f'<MDATTR name="{key}">{value}</MDATTR>\n' for key, value in one.items())
        listed += f'<MDElem name="orbit_vector{n}">{items}</MDElem>'
    start = '<MDElem name="Abstracted_Metadata">'
    replace_in(dim, start, f'{start}<MDElem name="Orbit_State_Vectors">{listed}</MDElem>')
    if form == "tif":
        ties = [(c + 0.5, r + 0.5, 0, *place, 0) for (r, c), place in zip(nodes, places, strict=True)]
        snap_files.write_geotiff(path, bands.values(), dim.read_bytes(), ties=ties)
    return path, flight
