import csv
import json
from pathlib import Path

import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr

import polsar_xr as px
from polsar_xr.io.exports.tables import write_table
from polsar_xr.storage.location import Location
from tests.support import plain
from tests.support.scenes import matrices, random_channels

CHANNELS = random_channels(holes=True)
T = plain.single_look("T3", **CHANNELS)
VALID = np.isfinite(T).all(axis=(-2, -1)) & T.any(axis=(-2, -1))
NAMES = ['=HYPERLINK("x")', 'Müller\'s, "north"\nfield', "007 a", "outside"]


def test_means_and_counts_for_any_codes_and_tiles():
    labels = np.random.default_rng(0).choice([0, -3, 7, 2**40, 2**40 + 1], VALID.shape)
    labels[12:19, 30:38] = 5  # All of these are missing.
    for chunks in (None, 7):
        means = px.region_means(px.from_arrays(**CHANNELS, chunks=chunks), labels)
        assert means.region.values.tolist() == [-3, 5, 7, 2**40, 2**40 + 1]
        for code, count, matrix in zip(
            means.region.values, means["count"].values, matrices(means), strict=True
        ):
            own = T[VALID & (labels == code)]
            assert count == len(own)
            np.testing.assert_allclose(
                matrix, own.mean(axis=0) if count else np.full((3, 3), np.nan), atol=1e-6
            )
    assert px.h_a_alpha(means).entropy.isnull().values.tolist() == [False, True, False, False, False]


def test_more_regions_than_classes_can_be():
    labels = 1 + np.arange(VALID.size).reshape(VALID.shape)
    means = px.region_means(px.from_arrays(**CHANNELS, chunks=16), labels)
    np.testing.assert_allclose(matrices(means)[VALID.ravel()], T[VALID], atol=1e-5)


def test_a_stack_and_a_result():
    t, labels = px.coherency(px.from_arrays(**CHANNELS), 3), np.indices(VALID.shape)[1] // 20
    means = px.region_means(xr.concat([t, 2 * t], "time").assign_coords(time=[10, 20]), labels)
    assert means.t11.dims == ("time", "region")
    np.testing.assert_array_equal(means.t12.sel(time=20), 2 * means.t12.sel(time=10))
    result = px.correlation(t, "hh_vv")
    found = px.region_means(result, labels)
    assert "hh_vv_phase" not in found
    assert found.hh_vv_magnitude[0] == pytest.approx(np.nanmean(result.hh_vv_magnitude[:, 20:40]))


def test_san_francisco_water_is_a_surface(san_francisco):
    means = px.region_means(px.open_scene(san_francisco), san_francisco.parent / "labels.png")
    powers = px.yamaguchi(means).compute()
    assert powers.surface.sel(region=3) > 5 * powers.double_bounce.sel(region=3)
    assert powers.double_bounce.idxmax() == 4


@pytest.fixture
def fields(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene = px.from_arrays(**CHANNELS).assign_coords(
        y=50 - (np.arange(37) + 0.5) / 100, x=(np.arange(53) + 0.5) / 100
    )
    px.save(scene.rio.write_crs(4326), "scene.zarr")
    rings = [[[x, 50], [x + 0.1, 50], [x + 0.1, 49.9], [x, 49.9], [x, 50]] for x in (0, 0.1, 0.2, 5)]
    features = [
        {
            "type": "Feature",
            "properties": {"id": 10 + n, "name": name},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for n, (name, ring) in enumerate(zip(NAMES, rings, strict=True))
    ]
    Path("fields.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def rows_of(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.usefixtures("fields")
def test_polygons_keep_their_names():
    scene = px.open_scene("scene.zarr")
    means = px.region_means(scene, "fields.geojson")
    assert means["count"].sel(region=NAMES).values.tolist() == [99, 100, 100, 0]
    assert px.region_means(scene, "fields.geojson#id").name.sel(region=11).item() == NAMES[1]
    px.save(px.yamaguchi(means), "powers.zarr")
    assert px.open_result("powers.zarr").region.values.tolist() == sorted(NAMES)


@pytest.mark.usefixtures("fields")
def test_the_table(polsar):
    polsar("regions", "scene.zarr", "fields.geojson#id", "out.csv")
    rows = rows_of("out.csv")
    assert [row["name"] for row in rows] == ["'" + NAMES[0], *NAMES[1:]]
    assert float(rows[1]["t12_imag"]) == pytest.approx(T[:10, 10:20, 0, 1].imag.mean(), rel=1e-5)
    assert (rows[3]["count"], rows[3]["t11"]) == ("0", "")

    again = "regions", "scene.zarr", "fields.geojson#id", "out.csv", "--products", "pauli,h_a_alpha,classify"
    assert "--overwrite" in polsar(*again, code=2)
    polsar(*again, "--overwrite")
    assert float(rows_of("out.csv")[1]["pauli_odd_bounce"]) == pytest.approx(float(rows[1]["t11"]))
    Path("out.csv").write_text("region,count\n1,2\n")
    assert "never replaced" in polsar(*again, "--overwrite", code=2)
    assert "fits no table" in polsar(*again[:3], "b.csv", "--products", "signature", code=2)


@pytest.mark.usefixtures("fields")
def test_a_table_of_results(polsar):
    polsar("run", "scene.zarr", "out.zarr", "--products", "pauli,yamaguchi")
    assert "Give one" in polsar("regions", "out.zarr", "fields.geojson", "out.csv", code=2)
    polsar("regions", "out.zarr/pauli", "fields.geojson#id", "out.csv")
    expected = px.open_result("out.zarr", "pauli").cross_pol[:10, 10:20].mean()
    assert float(rows_of("out.csv")[1]["cross_pol"]) == pytest.approx(float(expected), rel=1e-5)


def test_no_text_starts_a_formula_in_a_spreadsheet(tmp_path):
    names = ["=1+1", "+1", "-1", "@A1", " =1", "\t1"]
    write_table(Location.of(tmp_path / "a.csv"), False, (), lambda: {"=name": names, "mean": -np.ones(6)})
    header, *rows = (tmp_path / "a.csv").read_text("utf-8").splitlines()
    assert header.startswith('"\'=name",')
    assert [row.rpartition(",")[0] for row in rows] == [f'"\'{name}",-1.0' for name in names]
