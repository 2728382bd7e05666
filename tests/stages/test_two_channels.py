import numpy as np
import pytest
import xarray as xr

import polsar_xr as px
from polsar_xr.model.kinds import MODES
from polsar_xr.stages.catalogue import declaration_of, own_products
from tests.support import plain
from tests.support.scenes import assert_same_bits, nothing_computed, random_channels, values

CHANNELS = random_channels(holes=True)
HANDS = {"rh_rv": 1, "lh_lv": -1}
PLATE, DIHEDRAL, WIRES = np.diag([1.0, 0, 0]), np.diag([0, 1.0, 0]), np.diag([0.5, 0.25, 0.25])


def of_scattering(hh, hv, vv):
    t = plain.single_look("T3", hh, hv, hv, vv)
    return t / np.trace(t).real


def c2_of(t, mode):
    return px.to_mode(px.from_matrix(t, "T3"), mode)


def pair_of(mode, hh, hv, vh, vv):
    if hand := HANDS.get(mode):
        with np.errstate(invalid="ignore"):
            return (hh - 1j * hand * vh) / np.sqrt(2), (hv - 1j * hand * vv) / np.sqrt(2)
    return tuple({"hh": hh, "hv": hv, "vh": vh, "vv": vv}[name] for name in mode.split("_"))


def pair_scene(mode, **options):
    return px.from_arrays(**dict(zip(mode.split("_"), pair_of(mode, **CHANNELS), strict=True)), **options)


def plain_c2(mode):
    with np.errstate(invalid="ignore"):
        return plain.outer(*pair_of(mode, **CHANNELS))


def everything(c):
    results = [c, px.stokes(c), px.h_a_alpha(c, extras="all"), px.indices(c), px.correlation(c)]
    results += [px.compact_powers(c, "mf3cc", extras="all")] if c.attrs["polsar_mode"] in HANDS else []
    return xr.merge(results, compat="override", join="exact", combine_attrs="drop")


@pytest.mark.parametrize(
    ("mode", "t", "expected"),
    [
        ("hh_hv", PLATE, {"entropy": 0, "alpha": 0, "dprvi": 0}),
        ("hh_hv", DIHEDRAL, {"entropy": 0, "alpha": 0, "dprvi": 0}),
        (
            "hh_hv",
            WIRES,
            {"degree_of_polarization": 0.5, "entropy": 0.8113, "alpha": 22.5, "dprvi": 0.625, "rvi": 1},
        ),
        ("hh_vv", PLATE, {"alpha": 0}),
        ("hh_vv", DIHEDRAL, {"alpha": 90}),
        ("hh_vv", WIRES, {"entropy": 0.9183, "alpha": 30}),
        ("rh_rv", PLATE, {"alpha": 0, "g3": -0.5}),
        ("lh_lv", PLATE, {"alpha": 0, "g3": 0.5}),
        ("rh_rv", of_scattering(1, 1j, -1), {"g0": 1}),
    ],
)
def test_known_targets(mode, t, expected):
    found = everything(c2_of(t, mode))[list(expected)]
    assert values(found) == pytest.approx(expected, abs=1e-4)


def test_the_right_helix_returns_nothing_to_a_right_circular_wave():
    c = c2_of(of_scattering(1, -1j, -1), "rh_rv").compute()
    assert abs(c.c11) + abs(c.c22) < 1e-7


@pytest.mark.parametrize("mode", HANDS)
@pytest.mark.parametrize(
    ("t", "m", "angles", "cpr", "shares"),
    [
        (PLATE, 1, (-45, 90, 45), 0, (1, 1, 1)),
        (DIHEDRAL, 1, (45, -90, -45), 1e6, (0, 0, 0)),
        (plain.rotate(DIHEDRAL, 17), 1, (45, -90, -45), 1e6, (0, 0, 0)),
        (of_scattering(1, 0, 0), 1, (0, 0, 0), 1, (0.5, 0.5, 0.5)),
        (of_scattering(1, 0, 0.5), 1, (-26.565, 90, 36.278), 1 / 9, (0.9, 1, 0.977)),
        (WIRES, 0, (0, 0, 0), 1, (0, 0, 0)),
    ],
)
def test_known_compact_targets(mode, t, m, angles, cpr, shares):
    c = c2_of(t, mode)
    found = values(everything(c).drop_vars("c12"))
    assert (found["g0"], found["degree_of_polarization"]) == pytest.approx((0.5, m), abs=1e-6)
    assert [found[name] for name in ("chi", "delta", "theta")] == pytest.approx(angles, abs=0.01)
    assert found["alpha_s"] == pytest.approx(angles[0] + 45, abs=0.01)
    assert found["cpr"] == pytest.approx(cpr, abs=1e-6)
    for method, share in zip(("m_alpha", "m_chi", "m_delta", "mf3cc"), (shares[0], *shares), strict=True):
        powers = values(px.compact_powers(c, method))
        assert list(powers.values()) == pytest.approx([share / 2, (m - share) / 2, (1 - m) / 2], abs=2e-4)


@pytest.mark.parametrize("mode", MODES)
def test_against_plain_numpy_for_any_tiles(mode):
    c = px.covariance(pair_scene(mode), 3, looks=(1, 2))
    matrix = plain.boxcar(plain.multilook(plain_c2(mode), (1, 2)), 3)
    np.testing.assert_allclose(px.to_matrix(c), matrix, atol=1e-5)
    valid = np.isfinite(matrix).all(axis=(-2, -1))
    matrix, found = matrix[valid], everything(c).compute()
    surface = np.array([1, 1] if mode == "hh_vv" else [1, -1j * HANDS.get(mode, 0)])
    eigenvalues, vectors = np.linalg.eigh(matrix)
    p = eigenvalues / eigenvalues.sum(axis=1, keepdims=True)
    alphas = np.degrees(np.arccos(abs(surface.conj() @ vectors) / np.linalg.norm(surface)))
    gamma = matrix[:, 0, 1] / np.sqrt(matrix[:, 0, 0] * matrix[:, 1, 1])
    expected = {
        "entropy": -(p * np.log2(p)).sum(axis=1),
        "anisotropy": p[:, 1] - p[:, 0],
        "alpha": (p * alphas).sum(axis=1),
        "lambda2": eigenvalues[:, 0],
        "shannon_entropy": np.log((np.pi * np.e) ** 2 * eigenvalues.prod(axis=1)),
        f"{mode}_magnitude": abs(gamma),
        f"{mode}_phase": np.degrees(np.angle(gamma)),
        f"{mode[3:]}_{mode[:2]}_ratio": (matrix[:, 1, 1] / matrix[:, 0, 0]).real,
    }
    for name, truth in expected.items():
        np.testing.assert_allclose(found[name].values[valid], truth, rtol=1e-4, atol=2e-4, err_msg=name)
    assert all(one.isnull().values[~valid].all() for one in found.values())
    assert_same_bits(everything(px.covariance(pair_scene(mode, chunks=9), 3, looks=(1, 2))), found)


@pytest.mark.parametrize("mode", MODES)
def test_to_mode_takes_the_measured_channels(mode):
    channels = random_channels()
    scene, expected = px.from_arrays(**channels), plain.outer(*pair_of(mode, **channels))
    with nothing_computed():
        ways = (
            px.covariance(px.to_mode(scene, mode)),
            px.to_mode(px.covariance(scene, kind="C4", basis="circular"), mode),
        )
    for c in ways:
        np.testing.assert_allclose(px.to_matrix(c), expected, atol=1e-5)


def test_indefinite_matrices():
    c = px.from_matrix([[[1, 2j], [-2j, 1]], [[-1, 0], [0, 0.5]]], "C2", "rh_rv")
    np.testing.assert_array_equal(px.stokes(c).to_dataarray().T, [[2, 0, 0, -2, 1], [np.nan] * 5])
    np.testing.assert_array_equal(px.compact_powers(c).to_dataarray()[:, 0], [2, 0, 0])


def test_the_refined_lee_filter_treats_c2_as_the_corner_of_a_larger_matrix():
    hh, hv = (random_channels()[name] for name in ("hh", "hv"))
    c4 = px.covariance(px.from_arrays(hh=hh, hv=hv, vh=0 * hh, vv=0 * hh), 7, filter="refined_lee", kind="C4")
    assert_same_bits(
        px.covariance(px.from_arrays(hh=hh, hv=hv), 7, filter="refined_lee"), c4[["c11", "c12", "c22"]]
    )


def test_against_the_peers(data, san_francisco):
    theirs = np.load(data / "airsar-sanfrancisco" / "peers_2.npz")
    t = px.open_scene(san_francisco, subset=(300, 428, 500, 692))
    vv, rh, lh = (everything(px.to_mode(t, mode)).compute() for mode in ("vv_vh", "rh_rv", "lh_lv"))
    m_chi = px.compact_powers(px.to_mode(t, "lh_lv"))

    def agree(key, ours, limit, scale=1, power=1):
        assert float((abs(ours - theirs[key] ** power) / scale)[:-1, :-1].max()) < limit, key

    agree("polsarpro_c2rh_c12imag", rh.c12.imag, 4e-7, rh.g0)
    agree("polsarpro_c2vv_c12imag", vv.c12.imag, 4e-7, vv.g0)
    agree("polsarpro_dualvv_entropy", vv.entropy, 1e-6)
    agree("polsarpro_dualvv_alpha", vv.alpha, 0.002)
    agree("polsartools_dualvv_dprvi", vv.dprvi, 1e-6)
    agree("polsarpro_mchilh_surface", m_chi.surface, 2e-6, lh.g0, 2)
    agree("polsarpro_mchilh_volume", m_chi.volume, 2e-6, lh.g0, 2)
    agree("polsarpro_mdeltalh_delta", lh.delta, 0.001)
    agree("polsarpro_cprlh_cpr", lh.cpr, 1e-6, 1 + lh.cpr**2)
    agree("polsartools_mf3ccrh_surface", rh.double_bounce, 1e-5, rh.g0)


def test_polsarpros_alpha_starts_from_the_first_channel():
    assert px.h_a_alpha(c2_of(PLATE, "hh_vv"), convention="polsarpro").alpha.values == pytest.approx(45)


@pytest.mark.parametrize("mode", ["vv_vh", "rh_rv"])
def test_wishart_classes_of_san_francisco(mode, san_francisco):
    c = px.covariance(px.to_mode(px.open_scene(san_francisco), mode), 5)
    classes = px.classify(c, wishart=True)
    assert 0.82 < px.assess(classes, san_francisco.parent / "labels.png").purity < 0.87
    assert classes.label.attrs["flag_meanings"].startswith("zone_1 ")
    for other in (px.to_mode(px.open_scene(san_francisco), "hh_vv"), px.open_scene(san_francisco)):
        with pytest.raises(px.InputError, match=f"fitted on {mode}"):
            px.classify(other, classifier=classes)


QUAD_POL = [
    name for name in own_products() if "C2" not in declaration_of(name).takes and name != "covariance"
]


@pytest.mark.parametrize("name", [*QUAD_POL, "estimate_calibration", "calibrate", "symmetrise"])
def test_quad_pol_stages_refuse_and_say_what_to_use(name):
    more = {"rotate": [10], "change_basis": ["circular"], "to_mode": ["hh_hv"]}.get(name, [])
    for scene in (pair_scene("rh_rv"), px.covariance(pair_scene("rh_rv"), 3)):
        with pytest.raises(px.InputError, match=rf"{name} needs quad-pol.*\(rh_rv\).*compact_powers"):
            getattr(px, name)(scene, *more)


def test_the_mode_travels_and_is_never_guessed():
    c, quad = px.covariance(pair_scene("vv_vh"), 3), px.from_arrays(**CHANNELS)
    for edited in (
        c.drop_attrs(),
        c.reset_coords(drop=True),
        2 * c,
        c.mean(),
        px.from_matrix(px.to_matrix(c), "C2"),
    ):
        assert px.indices(edited).attrs["polsar_mode"] == "vv_vh"
    part = px.covariance(quad, 3)[["c11", "c12", "c22"]]
    for scene, message in (
        (c.drop_attrs().reset_coords(drop=True), "cannot tell its two channels"),
        (part, "C3 scene lacks c13"),
        (part.drop_attrs(), "Part of a C3 is no C2"),
        (quad[["hh", "hv"]], "S2 scene lacks vh, vv"),
        (c[["c11", "c22"]], "lacks c12.*phase"),
        (abs(pair_scene("vv_vh")), "real numbers"),
        (
            xr.concat(
                [c, px.covariance(pair_scene("hh_hv"), 3)], "time", coords="different", compat="equals"
            ),
            "mix the modes",
        ),
        (px.coherency(quad, 3), "to_mode"),
        (pair_scene("vv_vh"), r"stokes\(covariance"),
    ):
        with pytest.raises(px.InputError, match=message):
            px.stokes(scene)
    with pytest.raises(px.InputError, match="circular"):
        px.compact_powers(c)
    with pytest.raises(px.InputError, match="Choose from: dprvi"):
        px.indices(c, "cpr")


@pytest.mark.parametrize(("format", "name"), [(None, "a.zarr"), (None, "a.tif"), (None, "a.nc")])
@pytest.mark.parametrize("averaged", [False, True])
def test_the_mode_is_stored_and_only_the_hand_can_be_overridden(format, name, averaged, tmp_path):
    scene = px.simulate(24, mode="rh_rv").drop_vars("true_label")
    scene = px.covariance(scene, 3) if averaged else scene
    px.save(scene, path := tmp_path / name, format=format)
    assert_same_bits(px.open_scene(path), scene)
    right, left = (
        px.compact_powers(px.covariance(px.open_scene(path, mode=mode), 3)) for mode in (None, "lh_lv")
    )
    np.testing.assert_array_equal(left.double_bounce, right.surface)
    with pytest.raises(px.InputError, match="holds rh_rv, not hh_hv"):
        px.open_scene(path, mode="hh_hv")


def test_formulas_and_region_means():
    ratio = px.formula({"ratio": ""}, takes="C2")(lambda c: (c[..., 1, 1] / c[..., 0, 0]).real)
    means = px.region_means(px.simulate(128, mode="hh_hv"), "true_label")
    np.testing.assert_allclose(ratio(means).ratio, means.c22 / means.c11, rtol=1e-6)
    assert px.indices(means).dprvi.idxmax() == 3  # forest


@pytest.mark.parametrize(("recipe", "mode", "pictures"), [("dual", "vv_vh", 10), ("compact", "lh_lv", 8)])
def test_the_commands(recipe, mode, pictures, polsar, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    polsar("simulate", "scene.zarr", "--shape", "64", "--mode", mode)
    assert mode in polsar("info", "scene.zarr")
    polsar("run", "scene.zarr", "out.zarr", "--pipeline", recipe)
    assert "complete already" in polsar("run", "scene.zarr", "out.zarr", "--pipeline", recipe)
    expected = px.indices(px.covariance(px.simulate(64, mode=mode), 5))
    assert_same_bits(px.open_result("out.zarr", "indices"), expected)
    polsar("report", "out.zarr")
    assert (tmp_path / "out.html").read_text("utf-8").count("<img") == pictures
    for picture in ("channels", "correlation", "h_alpha"):
        polsar("plot", picture, "scene.zarr")
    assert "yamaguchi needs quad-pol" in polsar(
        "run", "scene.zarr", "b.zarr", "--pipeline", "standard", code=2
    )

    polsar("simulate", "quad.zarr", "--shape", "64")
    (tmp_path / "recipe.yaml").write_text(f"to_mode: {mode}\nproducts: [indices]")
    polsar("run", "quad.zarr", "c.zarr", "--pipeline", "recipe.yaml")
    assert_same_bits(px.open_result("c.zarr"), expected)
