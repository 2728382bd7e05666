"""Where the pixels of a SAOCOM L1A image lie, and at what incidence angle they were seen."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from polsar_xr.errors import InputError
from polsar_xr.geometry import Coords, radar_grid
from polsar_xr.io.bands.incidence import are_incidence_angles
from polsar_xr.io.containers.radar_axes import (
    range_of_echo,
    row_times,
    slant_range,
)
from polsar_xr.io.containers.raw import RawBand
from polsar_xr.io.containers.state_vectors import (
    StateVectors,
    orbit_for,
)
from polsar_xr.io.containers.xml_files import number_at, positive_at
from polsar_xr.io.missions.saocom.annotation import Annotation
from polsar_xr.io.missions.saocom.delivery import Delivery
from polsar_xr.io.missions.saocom.positions import control_points
from polsar_xr.theory.radar_equation import LIGHT_SPEED

# Among a polynomial's seven coefficients, those of 1, range, range², …; the others go with azimuth.
_RANGE_TERMS = [0, 1, 4, 5, 6]


def lengths(image: Annotation) -> dict[str, Any]:
    frequency = positive_at(image.channel, "DataSetInfo/fc_hz", image.path)
    found = {
        "wavelength": frequency and LIGHT_SPEED / frequency,
        "range_spacing": positive_at(image.channel, "SamplingConstants/PSrg_m", image.path),
        "azimuth_spacing": positive_at(image.channel, "SamplingConstants/PSaz_m", image.path),
    }
    return {name: value for name, value in found.items() if value}


def geometry(image: Annotation, samples: RawBand, delivery: Delivery) -> tuple[Coords, NDArray | None]:
    """The coordinates, and the incidence angle of each column if the product gives it."""
    row_step, near, column_step = (
        positive_at(image.channel, f"RasterInfo/{name}", image.path)
        for name in ("LinesStep", "SamplesStart", "SamplesStep")
    )
    if not (row_step and near and column_step):
        raise InputError(f"{image.path} lacks a step or a start in <RasterInfo>. Use the original file.")
    rows, columns = samples.shape
    delays = near + column_step * np.arange(columns)
    ranges, incidence = range_of_echo(delays), _incidence(image, delays)
    coords = row_times(image.instant("RasterInfo/LinesStart"), row_step, rows) | slant_range(ranges)
    coords |= orbit_for(coords, image.path, lambda: _state_vectors(image))
    points = control_points(samples.path, delivery, coords)
    if incidence is not None:
        angles = np.interp([point.column - 0.5 for point in points], np.arange(columns), incidence)
        points = [one._replace(incidence=angle) for one, angle in zip(points, angles.tolist(), strict=True)]
    return radar_grid(samples.shape, points) | coords, incidence


def _state_vectors(image: Annotation) -> StateVectors | None:
    positions, velocities = (image.values(f"StateVectorData/{name}") for name in ("pSV_m", "vSV_mOs"))
    if not positions.size:
        return None
    if positions.size % 3 or positions.size != velocities.size:
        raise ValueError("do not each have a position and a velocity")
    first = image.instant("StateVectorData/t_ref_Utc")
    interval = number_at(image.channel, "StateVectorData/dtSV_s", image.path)
    times = first.seconds + interval * np.arange(positions.size // 3)
    side = image.stated("DataSetInfo/SideLooking")
    return StateVectors(first.epoch, times, positions.reshape(-1, 3), velocities.reshape(-1, 3), side)


def _incidence(image: Annotation, delays: NDArray) -> NDArray | None:
    """Its sine is the slope of slant range over ground range."""
    coefficients = image.values("SlantToGround/pol")
    if len(coefficients) != 7:
        return None
    origin = number_at(image.channel, "SlantToGround/trg0_s", image.path)
    with np.errstate(all="ignore"):  # Such a polynomial is refused below.
        slope = np.polynomial.Polynomial(coefficients[_RANGE_TERMS]).deriv()(delays - origin)
        degrees = np.degrees(np.arcsin(LIGHT_SPEED / 2 / slope))
    return degrees if are_incidence_angles(degrees) else None
