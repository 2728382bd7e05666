import matplotlib.pyplot as plt
import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from numpy.testing import assert_allclose
from pyproj import CRS
from rasterio.transform import Affine

import polsar_xr as px
from polsar_xr.geometry import ControlPoint, map_grid, radar_grid
from tests.support.scenes import random_channels

UTM = Affine(10, 0, 500_000, 0, -10, 4_200_000)
BACKWARDS = slice(None, None, -1)


@pytest.fixture(scope="module")
def t():
    return px.coherency(px.from_arrays(**random_channels()), 3).compute()


def marked(transform, crs=32610):
    """Black, but for the rows 4 to 8 of the columns 20 to 24."""
    values = np.zeros((24, 32))
    values[4:8, 20:24] = 1
    return xr.DataArray(values, map_grid((24, 32), transform.to_gdal(), CRS(crs).to_wkt()), ("y", "x"))


def mark_on_the_page(ax):
    """The middle of the top colour of viridis, in the axes' own coordinates."""
    ax.figure.canvas.draw()
    page, frame = np.asarray(ax.figure.canvas.buffer_rgba())[::-1], ax.get_window_extent()
    rows, columns = np.nonzero((page[..., :3] == (253, 231, 36)).all(axis=-1))
    inside = rows > frame.y0  # The colour bar lies below.
    return ax.transData.inverted().transform((columns[inside].mean(), rows[inside].mean()))


@pytest.mark.parametrize("transform", [UTM, UTM * Affine.rotation(30)])
@pytest.mark.parametrize("selection", [{}, {"y": BACKWARDS, "x": slice(30, 3, -1)}])
def test_a_pixel_is_drawn_where_it_lies_with_north_up(transform, selection):
    ax = px.plot.image(marked(transform).isel(selection).transpose(), limits=(0, 1))
    assert_allclose(mark_on_the_page(ax), transform * (22, 6), atol=2, rtol=0)
    assert not (ax.xaxis_inverted() or ax.yaxis_inverted())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("easting (m), WGS 84 / UTM zone 10N", "northing (m)")


def test_degrees_keep_the_shapes_of_the_ground():
    ax = px.plot.image(marked(Affine(1e-3, 0, 10, 0, -1e-3, 60), 4326))
    assert (ax.get_xlabel(), ax.get_aspect()) == ("longitude (°)", pytest.approx(2, abs=0.01))


def test_uneven_columns_are_labelled_with_their_own_coordinates():
    ax = px.plot.image(marked(UTM).isel(x=[31, 30, 22, 1, 0]), limits=(0, 1))
    column, y = mark_on_the_page(ax)
    assert ax.xaxis.get_major_formatter()(round(column)) == "500225"
    assert y == pytest.approx(4_199_940, abs=2) and ax.xaxis_inverted() and not ax.yaxis_inverted()


def test_a_radar_image_shows_north_and_east(t):
    points = [ControlPoint(r, c, 8 - c / 1e4, 47 + r / 1e4) for r in (0, 37) for c in (0, 53)]
    t = t.assign_coords(radar_grid((37, 53), points))
    for data, north in ((t, (0, -20)), (t.isel(y=BACKWARDS), (0, 20))):
        arrows = {text.get_text(): text.xyann for text in px.plot.image(data, "t11").texts}
        assert_allclose([arrows["N"], arrows["E"]], [north, (-20, 0)], atol=1e-6)


def test_decibels_are_not_taken_twice(t):
    decibels = 10 * np.log10(t.t11 / t.t11.median())
    for given, label in ((decibels, "(as given)"), ((decibels + 80).assign_attrs(units="dB"), "(dB)")):
        drawn = px.plot.image(given).images[0]
        assert_allclose(drawn.get_array(), given, atol=1e-4)
        assert drawn.colorbar.ax.get_xlabel().endswith(label)


def test_a_composite_of_decibels(t):
    powers = px.yamaguchi(t).compute() / 100
    with np.errstate(divide="ignore"):
        decibels = 10 * np.log10(powers)
    with pytest.warns(px.PolsarWarning, match="taken as dB"):
        found = px.plot.composite(decibels, limits=(-40, -10))
    expected = px.plot.composite(powers, limits=(-40, -10))
    assert_allclose(found.images[0].get_array(), expected.images[0].get_array(), atol=1e-5)


def test_levels_of_a_span_in_decibels_are_refused(t):
    result = px.h_a_alpha(t)
    with pytest.raises(px.InputError, match="linear power"):
        px.plot.h_alpha_tp(result.assign(span=10 * np.log10(result.span / 1000)))


@pytest.mark.parametrize(
    ("stage", "draw"),
    [
        (px.yamaguchi, px.plot.composite),
        (px.yamaguchi, lambda result: px.plot.image(result.volume)),
        (px.h_a_alpha, px.plot.h_alpha_plane),
        (px.h_a_alpha, px.plot.h_alpha_tp),
        (px.correlation, px.plot.correlation_plane),
        (px.correlation, lambda result: px.plot.transect(result, (0, 0), (0, 5))),
    ],
)
def test_an_empty_selection_is_refused(t, stage, draw):
    with pytest.raises(px.InputError):
        draw(stage(t).isel(y=slice(0, 0)))
    assert not plt.get_fignums()
