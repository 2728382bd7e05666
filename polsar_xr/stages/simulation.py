"""A simulated scene with known truth."""

from __future__ import annotations

from functools import partial
from numbers import Integral

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from polsar_xr.engine.dask_arrays import to_arrays
from polsar_xr.engine.grid import Grid
from polsar_xr.engine.plan import Node, Placeholder, Step
from polsar_xr.errors import InputError, require_number
from polsar_xr.geometry import pixel_axes
from polsar_xr.io.intake.axes import as_whole_product
from polsar_xr.kernels import simulation as kernels
from polsar_xr.model.classes import class_map
from polsar_xr.model.kinds import quantities_of
from polsar_xr.model.modes import Mode
from polsar_xr.model.sizes import DEFAULT_TILE, IMAGE_DIMS, MAX_SIDE, Chunks, Pair, Size, as_pair, as_tile
from polsar_xr.stages.calibration.applying import Parameters, as_table, with_distortion
from polsar_xr.stages.calibration.parameters import DISTORTION, interpolated
from polsar_xr.stages.change.simulated_dates import Date, simulated_stack
from polsar_xr.stages.flight.facets import Flight
from polsar_xr.stages.flight.hills import Hills
from polsar_xr.stages.image_plan import ImagePlan
from polsar_xr.stages.matrices.transforms import to_mode
from polsar_xr.theory.bases import coherency_matrix, rotated, vector_from_channels
from polsar_xr.theory.cross_sections import trihedral_rcs
from polsar_xr.theory.distortion import Distortion
from polsar_xr.theory.hermitian import adjoint
from polsar_xr.theory.models import bragg, dielectric_dihedral
from polsar_xr.theory.targets import orientation_average, target

TRUE_LABEL = class_map(
    "true_label",
    "simulated land cover",
    dict(enumerate(("sea", "fields", "forest", "aligned_city", "angled_city", "trihedral"), start=1)),
)
_LABEL_OF_MATERIAL = np.array([1, 2, 2, 2, 3, 4, 4, 5, 5, 6], np.float32)
_WAVELENGTH, _RANGE_SPACING, _AZIMUTH_SPACING = 0.24, 1.6, 1.0
_SENSOR = {
    "wavelength": _WAVELENGTH,
    "range_spacing": _RANGE_SPACING,
    "azimuth_spacing": _AZIMUTH_SPACING,
    "polsar_radiometry": "beta0",
}
_REFLECTOR_PLACES = ((0.42, 0.40), (0.47, 0.62), (0.50, 0.86))
_REFLECTOR_SIDE = 2.4
_INCIDENCE = 35.0


def simulate(
    shape: Size = 1024,
    *,
    seed: int = 0,
    distortion: bool | Parameters = False,
    faraday: float = 0.0,
    noise: float = 0.0,
    hills: bool = False,
    mode: Mode | None = None,
    dates: int | None = None,
    chunks: Chunks = None,
) -> xr.Dataset:
    """A simulated L-band scene of sea, fields, forest, two cities and three trihedrals, with its truth.

    Use it to learn the package, or to test a method where the answer is known. The scene is single-look with
    fully developed speckle, and is made tile by tile, so it can have any size. One city is aligned with the
    flight path, and the other lies at an angle to it.

    Parameters
    ----------
    shape : int or (int, int), default 1024
        The size in pixels, or (rows, columns). The landscape is scaled to fit.
    seed : int, default 0
        Chooses the speckle and the details of the landscape, from 0 to 2³² − 1. The pixels do not depend on
        the tiles.
    distortion : bool, dict, xarray.Dataset or path, default False
        The radar's errors. True gives a typical radar whose errors vary with range. Parameters are given as
        `calibrate` takes them.
    faraday : float, default 0
        A one-way Faraday rotation in degrees, within ±180.
    noise : float, default 0
        The linear power of the thermal noise in each channel. The sea's span is about 0.02.
    hills : bool, default False
        Give the scene an orbit, and lay the land on the heights of `simulate_dem(shape)`. Slopes change its
        brightness, and the steepest give layover and shadow.
    mode : {"hh_hv", "vv_vh", "hh_vv", "rh_rv", "lh_lv"}, optional
        Keep these two channels alone. By default the scene is quad-pol.
    dates : int, optional
        Make a stack of this many dates over `time`, from 2 to 1000 and 12 days apart. They hold a clear-cut,
        a flood, and buildings that rise and fall. By default there is one image.
    chunks : int or (int, int), optional
        The tile size in pixels, or (rows, columns). It is 1024 by default.

    Returns
    -------
    xarray.Dataset
        A lazy S2 scene of `hh`, `hv`, `vh` and `vv`, or the pair of the mode, scaled as beta0. The truth
        comes with it:

        - `true_label`: 1 sea, 2 fields, 3 forest, 4 aligned city, 5 angled city and 6 trihedral.
        - The attribute `reflectors`: each trihedral's row, column and side in metres.
        - With `distortion` or `faraday`, what was applied to each column, as `true_u`, `true_alpha` and so
          on.
        - With `hills`, the attribute `reflector_places`: each trihedral's longitude and latitude in degrees,
          and its height in metres above the ellipsoid.
        - With `dates`, `true_change`, which is 1 where the ground differs from the date before.

    Raises
    ------
    InputError
        If a setting is out of range, or the distortion cannot be inverted.

    Examples
    --------
    >>> scene = px.simulate((128, 256), seed=1)
    >>> list(scene), dict(scene.sizes)
    (['hh', 'hv', 'vh', 'vv', 'true_label'], {'y': 128, 'x': 256})
    """
    shape = as_pair(shape, "shape", MAX_SIDE)
    if not isinstance(seed, Integral) or not 0 <= seed < 2**32:
        raise InputError(f"seed must be a whole number from 0 to 2³² − 1, not {seed!r}.")
    require_number("noise", noise, 0, 1e12)
    require_number("faraday", faraday, -180, 180)
    scene_on = partial(_scene, shape, seed, distortion, faraday, noise, hills, mode, chunks)
    return scene_on(Date(0, 1))[0] if dates is None else simulated_stack(scene_on, dates)


def _scene(
    shape: Pair,
    seed: int,
    distortion: bool | Parameters,
    faraday: float,
    noise: float,
    hills: bool,
    mode: Mode | None,
    chunks: Chunks,
    date: Date,
) -> tuple[xr.Dataset, Node]:
    """The scene of one date, and its land cover."""
    grid, places = (
        Grid.regular(shape, as_tile(chunks) or (DEFAULT_TILE, DEFAULT_TILE)),
        _reflector_places(shape),
    )
    # Each layer of the landscape adds a little to the seed, so seeds must lie apart.
    arguments = Placeholder.ORIGIN, 16 * int(seed)
    layers = {"true_label": "uint8", "material": "float32", "power": "float32"}
    level = Step(kernels.landscape, [], layers, (*arguments, shape, places, _LABEL_OF_MATERIAL), grid=grid)
    flight = Flight(Hills.under(shape), arguments[1], places, _LABEL_OF_MATERIAL) if hills else None
    land = flight.cover(grid, layers) if flight else level
    cover, arguments = date.cover(land, _LABEL_OF_MATERIAL), (Placeholder.ORIGIN, date.seed(arguments[1]))
    channels = Step(
        kernels.speckle, [cover], {q.name: q.dtype for q in quantities_of("S2")}, (*arguments, _factors())
    )
    reflectors = [[int(row), int(column), _REFLECTOR_SIDE] for row, column in places]
    frame = xr.Dataset(coords=pixel_axes(shape), attrs={**_SENSOR, "reflectors": reflectors})
    frame = frame.assign_coords(flight.coords).assign_attrs(flight.attrs) if flight else frame
    plan, truth = ImagePlan(channels, IMAGE_DIMS, frame, quantities_of("S2"), "S2"), {}
    if distortion is not False or faraday:
        given = (
            _typical_radar(shape[1]) if distortion is True else None if distortion is False else distortion
        )
        table = as_table(given, {"faraday": faraday} if faraday else {}).compute()
        plan = with_distortion(plan, table, inverse=False)
        applied = Distortion(*(table[name].values for name in Distortion._fields))
        by_column = interpolated(applied, np.atleast_1d(table.coords.get("range", 0.0)), np.arange(shape[1]))
        truth = {
            f"true_{q.name}": ("x", values, q.attrs) for q, values in zip(DISTORTION, by_column, strict=True)
        }
    if noise:
        plan = plan.apply_kernel(kernels.add_noise, "S2", *arguments, float(np.sqrt(noise)))
    settings = {"distortion": distortion is not False, "faraday": faraday, "noise": noise}
    settings |= {"hills": True} if hills else {}
    labels = to_arrays(cover.select([TRUE_LABEL.name]))[TRUE_LABEL.name]
    scene = as_whole_product(plan.to_dataset("simulate", shape=shape, seed=seed, **settings))
    scene = scene if mode is None else to_mode(scene, mode)
    return scene.assign({TRUE_LABEL.name: (IMAGE_DIMS, labels, TRUE_LABEL.attrs), **truth}), cover


def _typical_radar(columns: int) -> xr.Dataset:
    """One antenna for both ways, so no part of its cross-talk passes for Faraday rotation."""
    across = np.linspace(0, 1, 17)

    def drifting(decibels: Pair, degrees: Pair) -> NDArray:
        level, phase = (np.interp(across, (0, 1), ends) for ends in (decibels, degrees))
        return 10 ** (level / 20) * np.exp(1j * np.radians(phase))

    u, w, alpha = (
        drifting((-28, -23), (30, 60)),
        drifting((-24, -28), (-100, -130)),
        drifting((-1, 0), (20, 30)),
    )
    varying = {"u": u, "v": alpha * w, "w": w, "z": u / alpha, "alpha": alpha}
    table = xr.Dataset(
        {name: ("range", values) for name, values in varying.items()}, {"range": across * columns}
    )
    return table.assign(k=1.15 * np.exp(-0.3j), gain=0.8)


def _reflector_places(shape: Pair) -> NDArray:
    return np.unique((np.array(_REFLECTOR_PLACES) * shape).astype(np.int64), axis=0)


def _factors() -> NDArray:
    """For each material, the 4 × 3 matrix that turns white noise into its channels."""

    def unit(scattering: NDArray) -> NDArray:
        matrix = coherency_matrix(scattering)
        return matrix / np.trace(matrix).real

    water, soil = unit(bragg(_INCIDENCE, 72 - 60j)), unit(bragg(_INCIDENCE, 9 - 1j))
    wall, trunk = (
        unit(dielectric_dihedral(_INCIDENCE, 9 - 1j, 20 - 4j)),
        unit(dielectric_dihedral(_INCIDENCE, 9, 12 - 3j)),
    )
    canopy = orientation_average(target("wire"))
    turned = rotated(wall, kernels.CITY_ANGLE)
    materials = {
        kernels.SEA: 0.02 * water + 0.0006 * canopy,
        kernels.BARE_SOIL: 0.04 * soil + 0.004 * canopy,
        kernels.LOW_CROP: 0.07 * soil + 0.01 * trunk + 0.03 * canopy,
        kernels.TALL_CROP: 0.05 * soil + 0.05 * trunk + 0.07 * canopy,
        kernels.FOREST: 0.04 * soil + 0.05 * trunk + 0.3 * canopy,
        kernels.ALIGNED_BUILDING: 1.6 * wall + 0.3 * soil + 0.12 * canopy,
        kernels.ALIGNED_STREET: 0.15 * wall + 0.08 * soil + 0.04 * canopy,
        kernels.ANGLED_BUILDING: 0.7 * turned + 0.15 * soil + 0.12 * canopy,
        kernels.ANGLED_STREET: 0.08 * turned + 0.06 * soil + 0.04 * canopy,
    }
    factors = np.zeros((len(_LABEL_OF_MATERIAL), 4, 3), complex)
    for material, coherency in materials.items():
        factors[material] = adjoint(vector_from_channels("T3")) @ np.linalg.cholesky(coherency)
    cross_section = trihedral_rcs(_REFLECTOR_SIDE, _WAVELENGTH)
    factors[kernels.TRIHEDRAL, [0, 3], 0] = np.sqrt(cross_section / (_RANGE_SPACING * _AZIMUTH_SPACING))
    return factors
