import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread
from numpy.testing import assert_allclose

import polsar_xr as px
from polsar_xr.geometry import map_grid
from polsar_xr.plot.overviews import overview
from polsar_xr.plot.planes import feasible_boundary
from tests.support import plain
from tests.support.scenes import matrix_scene, random_channels, random_coherency


@pytest.fixture(scope="module")
def t():
    return px.coherency(px.from_arrays(**random_channels(holes=True), chunks=(11, 17)), 3)


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
def test_an_overview_is_the_mean_of_the_valid_pixels(t):
    small = overview(t[["t11", "t33"]], 11)
    assert_allclose(small.images[1], t.t33.coarsen(y=5, x=5, boundary="pad").mean(), rtol=1e-6)
    assert_allclose(overview(t[["t11"]], 11, averaged=False).images[0], t.t11[::5, ::5])


def test_composites_have_the_colours_of_their_mechanisms():
    scene = matrix_scene([np.diag(d) for d in ((1e-4, 1, 1e-4), (1e-4, 1e-4, 1), (1, 1e-4, 1e-4), (0, 0, 0))])
    expected = [[1, 0, 0, 1], [0, 1, 0, 1], [0, 0, 1, 1], [0, 0, 0, 0]]
    for data in (scene, px.yamaguchi(scene)):
        assert_allclose(
            px.plot.composite(data, limits=(-20, 0)).images[0].get_array()[0], expected, atol=0.01
        )
    hh_alone = px.from_arrays(hh=[[1j]], hv=[[0j]], vh=[[0j]], vv=[[0j]])
    assert_allclose(
        px.plot.composite(hh_alone, "channels", limits=(-20, 0)).images[0].get_array()[0],
        expected[:1],
        atol=1e-6,
    )


def test_maps_have_units_and_fitting_colours(t):
    phase, span = px.plot.image(px.correlation(t), "rr_ll_phase"), px.plot.image(px.h_a_alpha(t), "span")
    assert (phase.images[0].cmap.name, phase.images[0].get_clim()) == ("twilight_shifted", (-180, 180))
    assert span.images[0].colorbar.ax.get_xlabel() == "total power (dB)"
    assert span.images[0].get_array()[5, 6] == pytest.approx(10 * np.log10(px.h_a_alpha(t).span.values[5, 6]))
    assert span.images[0].get_array().mask.sum() == 2 + 7 * 8


def test_a_class_map_lists_the_classes_that_occur(t):
    result = px.classify(t)
    listed = [int(text.get_text().split()[0]) for text in px.plot.image(result).get_legend().get_texts()]
    assert [0, *listed] == list(np.unique(result.label))


def test_a_map_grid_is_drawn_north_up(t):
    ax = px.plot.composite(t.assign_coords(map_grid((37, 53), (1000, 10, 0, 5000, 0, -10), None)), size=10)
    assert (ax.get_xlim(), ax.get_ylim()) == ((1000, 1530), (4630, 5000))


def test_names_stay_text(t):
    ax = px.plot.image(t.t11.rename(r"$\bad{ costs $5").assign_attrs(long_name="$x^$"))
    ax.figure.canvas.draw()
    assert ax.get_title() == r"$\bad{ costs $5"


def test_the_plane_counts_every_pixel(t):
    result = px.h_a_alpha(t)
    assert px.plot.h_alpha_plane(result).images[0].get_array().sum() == 37 * 53 - 58
    counts = [ax.images[0].get_array().sum() for ax in px.plot.h_alpha_tp(result, 3).ravel()[:3]]
    assert counts == pytest.approx([(37 * 53 - 58) / 3] * 3, abs=12)  # A quantile is good to 0.01 dB.


def test_no_matrix_lies_outside_the_feasible_boundary():
    found, (entropy, alpha) = plain.h_a_alpha(random_coherency(20000, looks=4)), feasible_boundary()
    assert (found["alpha"] >= np.interp(found["entropy"], entropy[:200], alpha[:200]) - 0.1).all()
    assert (found["alpha"] <= np.interp(found["entropy"], entropy[:199:-1], alpha[:199:-1]) + 0.1).all()


def test_a_turned_dihedral_in_the_complex_plane():
    result = px.correlation(matrix_scene([plain.rotate(np.diag([0, 1.0, 0]), 22.5)] * 3))
    assert_allclose(
        px.plot.correlation_plane(result, {"wall": (0, 1, 0, 3)}).lines[0].get_xydata(), [[0, -1]], atol=1e-6
    )
    assert_allclose(px.plot.transect(result, (0, 0), (0, 2)).lines[1].get_ydata(), -1)


def test_states():
    assert_allclose(np.hypot(*px.plot.ellipse("left").lines[-1].get_xydata().T), 0.5**0.5)
    assert_allclose(
        np.array(px.plot.poincare([(45, 0)]).lines[-1].get_data_3d())[:, 1], [0, 1, 0], atol=1e-12
    )


@pytest.mark.parametrize("count", [1, 3, 6])
def test_the_poincare_legend_covers_no_label_and_stays_in_the_figure(count):
    ax = px.plot.poincare([(10 * n, 5 * n) for n in range(count)])
    ax.figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert len(ax.texts) == 6
    assert not any(legend.overlaps(label.get_window_extent()) for label in ax.texts)
    assert all(ax.figure.bbox.contains(*corner) for corner in legend.corners())


def test_flagged_bins_are_shaded():
    found = px.estimate_calibration(px.simulate(300, distortion=True), "quegan", bin_width=100).compute()
    found["flag"][1] = 2
    axes = px.plot.calibration(found)
    assert [(patch.get_x(), patch.get_width()) for patch in axes[0, 0].patches] == [(99.5, 100)]


def test_refusals(t):
    with pytest.raises(px.InputError, match="result of h_a_alpha"):
        px.plot.h_alpha_plane(t)
    with pytest.raises(px.InputError, match="Select one image"):
        px.plot.composite(xr.concat([t, t], "time"))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    scene, path = px.simulate(200, distortion=True), tmp_path_factory.mktemp("pictures") / "scene.zarr"
    px.save(
        {"scene": scene, "calibration": px.estimate_calibration(scene, "quegan", reflectors=[(84, 80)])}, path
    )
    return path


@pytest.mark.parametrize(
    "command",
    [
        "plot pauli {}",
        "plot channels {} --limits -30,0",
        "plot powers {} --subset 0:90,0:150",
        "plot man_made {}",
        "plot map {} --variable label",
        "plot map {} --variable alpha",
        "plot map {} --variable hv",
        "plot correlation {} --region sea=0:50,0:20",
        "plot transect {} --line 150,0,150,199",
        "plot h_alpha {}",
        "plot h_alpha_tp {} --levels 4",
        "plot calibration {}",
        "plot reflector {}",
        "plot ellipse --state 30,-20",
        "plot poincare --state left",
        "signature {} --at 84,80",
        "signature {} --region 0:50,0:20 --flat",
    ],
)
def test_from_the_command_line(polsar, store, tmp_path, command):
    polsar(*(word.format(store) for word in command.split()), "-o", tmp_path / "picture.png")
    assert imread(tmp_path / "picture.png")[..., :3].std() > 0.05


def test_only_our_own_pictures_are_replaced(polsar, tmp_path):
    command = "plot", "ellipse", "--state", "h", "-o", tmp_path / "a.svg"
    polsar(*command)
    assert "--overwrite" in polsar(*command, code=2)
    polsar(*command, "--overwrite")
    (tmp_path / "a.svg").write_text("mine")
    assert "never replaced" in polsar(*command, "--overwrite", code=2)
