from contextlib import nullcontext

import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.geometry import ControlPoint, locate, map_grid, radar_grid
from tests.support.clutter import GENERAL, as_scene, distorted, speckled

SHAPE = (300, 300)
CROSS_SECTION = 4 * np.pi * 2.5**4 / (3 * 0.24**2)


def with_trihedral(s, row, column, energy, doppler=0.0):
    """A band-limited point whose spectrum is off centre along azimuth."""
    y, x = np.ogrid[: s.shape[0], : s.shape[1]]
    response = (
        np.sinc(0.8 * (y - row)) * np.sinc(0.8 * (x - column)) * np.exp(2j * np.pi * doppler * (y - row))
    )
    return s + (np.sqrt(energy / (abs(response) ** 2).sum()) * response)[..., None, None] * np.eye(2)


@pytest.mark.parametrize("doppler", [0, 0.45])
@pytest.mark.parametrize("kind", ["S2", "C4"])
def test_peak_imbalance_and_gain(kind, doppler):
    s = 0.05 * speckled("crop", SHAPE)
    for place in ((100.4, 60.25), (200.5, 220.5)):
        s = with_trihedral(s, *place, CROSS_SECTION / 2, doppler)
    scene = as_scene(distorted(s, **GENERAL, gain=3))
    scene = scene if kind == "S2" else px.covariance(scene, kind="C4")
    listed = [(103, 57, 2.5), (200, 220, 2.5)]
    found = px.estimate_calibration(scene, reflectors=listed, wavelength=0.24, pixel_area=2).compute()
    assert found.k.values == pytest.approx(GENERAL["k"], abs=0.005)
    assert 20 * np.log10(found.gain.values / 3) == pytest.approx(0, abs=0.15)
    assert found.reflector_row.values == pytest.approx([100.4, 200.5], abs=0.07 if kind == "S2" else 0.5)
    assert found.reflector_column.values == pytest.approx([60.25, 220.5], abs=0.07 if kind == "S2" else 0.5)


@pytest.mark.parametrize(
    ("listed", "message"), [((200, 200), r"only \d+\.\d dB clear"), ((100, 71), "not clear")]
)
def test_clutter_or_a_side_lobe_is_no_reflector(listed, message):
    scene = as_scene(with_trihedral(speckled("crop", SHAPE), 100, 60.3, 1e6))
    with pytest.raises(px.InputError, match=message):
        px.estimate_calibration(scene, reflectors=[listed]).compute()


def test_a_dihedral_among_the_reflectors_draws_a_warning():
    s = speckled("crop", SHAPE)
    s[50, 50], s[150, 150] = 300 * np.eye(2), 100 * np.diag([1, -1])
    with pytest.warns(px.PolsarWarning, match="disagree"):
        px.estimate_calibration(as_scene(s), reflectors=[(50, 50), (150, 150)]).compute()


def test_gain_needs_a_wavelength():
    scene = as_scene(speckled("crop", SHAPE))
    with pytest.warns(px.PolsarWarning, match="gain is left at 1.*Set wavelength and pixel_area,"):
        px.estimate_calibration(scene, reflectors=[(50, 50, 2.5)])
    with pytest.warns(px.PolsarWarning, match="scene's pixel_area cannot.*Set pixel_area,"):
        px.estimate_calibration(scene, reflectors=[(50, 50, 2.5)], wavelength=0.24)


@pytest.mark.parametrize("method", ["quegan", "quegan_refined"])
@pytest.mark.parametrize("listing", ["", "_NISAR", None])
def test_rio_branco_is_inside_the_published_tolerances(rio_branco, method, listing):
    scene = px.open_scene(rio_branco)
    listed = (
        [(50, 25)]
        if listing is None
        else rio_branco.with_name(f"Corner_Reflector_Rio_Branco_ALPSRP025826990{listing}.csv")
    )
    with nullcontext() if method == "quegan" else pytest.warns(px.PolsarWarning, match="isolation|halves"):
        found = px.estimate_calibration(scene, method, reflectors=listed, search=2).compute()
    k, alpha = found.k.item(), found.alpha.item()
    for imbalance, size, phase in ((1 / (alpha * k), 1.015, 20.3), (1 / k, 0.725, -3.2)):
        assert abs(imbalance) == pytest.approx(size, abs=0.13)
        assert np.angle(imbalance, deg=True) == pytest.approx(phase, abs=5)
    assert float(px.estimate_faraday(px.calibrate(scene, k=k, alpha=alpha))) == pytest.approx(1.65, abs=0.5)


def test_rio_branco_is_located_to_a_pixel_also_after_a_cut(rio_branco):
    scene, place = px.open_scene(rio_branco), (-68.1728216904995, -9.71311741457592, 0)
    assert locate(scene, *place) == pytest.approx((50.1, 25.2), abs=0.5)
    assert locate(scene.isel(y=slice(20, 90), x=slice(5, 45)), *place) == pytest.approx((30.1, 20.2), abs=0.5)
    assert np.isnan(locate(scene, 10, 50, 0)).all()


def test_a_place_on_a_map_grid():
    from pyproj import CRS

    grid = map_grid((64, 64), (499_900, 10, 0, 200, 0, -10), CRS(32632).to_wkt())
    assert locate(px.simulate(64).assign_coords(grid), 9, 0, 0) == pytest.approx((19.5, 9.5))


def test_a_raised_place_under_an_aircraft():
    """Flying north at 12 km over flat ground at the equator, looking east."""
    ranges, east, north = 15_000 + 2.0 * np.arange(3000), 111_319.49, 110_574.28

    def point(row, column):
        ground = np.sqrt((15_000 + 2.0 * (column - 0.5)) ** 2 - 12_000**2)
        return ControlPoint(
            row, column, ground / east, row / north, 0, np.degrees(np.arctan(ground / 12_000))
        )

    points = [point(row, column) for row in np.linspace(0, 3000, 12) for column in np.linspace(0, 3000, 12)]
    scene = (
        px.simulate(3000)
        .assign_coords(radar_grid((3000, 3000), points))
        .assign_coords(slant_range=("x", ranges))
    )
    expected = 1234 - 0.5, (np.hypot(13_000, 12_000 - 700) - 15_000) / 2
    assert locate(scene, 13_000 / east, 1234 / north, 700) == pytest.approx(expected, abs=0.5)
