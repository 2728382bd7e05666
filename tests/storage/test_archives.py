"""Products in zips and tars open as they do unpacked."""

import shutil
import subprocess
import zipfile

import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.storage import members
from tests.io import test_biomass, test_ceos, test_radarsat, test_uavsar
from tests.support import nisar_files, snap_files
from tests.support.archives import cached, pack
from tests.support.buckets import s3_server
from tests.support.polsarpro_files import write_s2
from tests.support.raster_files import UTM, write_raster, write_tiffs
from tests.support.scenes import assert_same_bits, random_channels

CHANNELS, OTHERS = random_channels((6, 9)), random_channels((6, 9), 1)
WRITERS = {
    "polsarpro": lambda folder: write_s2(folder, CHANNELS, headers=True),
    "geotiff": lambda folder: write_tiffs(folder, CHANNELS, **UTM),
    "nisar": lambda folder: nisar_files.write(folder / "rslc.h5", "RSLC"),
    "ceos": test_ceos.write,
    "dimap": lambda folder: snap_files.write_dimap(folder / "a.dim", snap_files.iq_bands(CHANNELS)),
    "uavsar": lambda folder: test_uavsar.write(folder, ["mlc"]),
    "radarsat": test_radarsat.write,
    "biomass": test_biomass.write,
    "zarr": lambda folder: px.save(px.from_arrays(**CHANNELS), folder / "s.zarr") or folder / "s.zarr",
    "netcdf": lambda folder: px.save(px.from_arrays(**CHANNELS), folder / "s.nc") or folder / "s.nc",
}


@pytest.fixture
def s2(tmp_path):
    return write_s2(tmp_path / "product" / "S2", CHANNELS).parent


def assert_holds(path, channels=CHANNELS):
    scene = px.open_scene(path)
    for name, image in channels.items():
        np.testing.assert_array_equal(scene[name], image)


@pytest.mark.parametrize("family", WRITERS)
def test_every_family_of_reader(tmp_path, family, cache, monkeypatch):
    (folder := tmp_path / "product").mkdir()
    written = WRITERS[family](folder)
    expected = px.open_scene(written if family == "zarr" else folder).compute()
    assert_same_bits(px.open_scene(pack(folder, tmp_path / "small.zip")), expected)
    assert not cached(cache)
    monkeypatch.setattr(members, "SMALL_BYTES", 0)  # As if the members were large.
    for name, method in {"deflated.zip": 8, "stored.zip": 0, "plain.tar": 0, "solid.tar.gz": 0}.items():
        scene = px.open_scene(pack(folder, tmp_path / name, "order 1/x/", method))
        assert_same_bits(scene, expected)
        assert scene.attrs["polsar_format"] == expected.attrs["polsar_format"]
        assert px.open_scene(scene.attrs["polsar_source"]).sizes == scene.sizes


@pytest.mark.parametrize(
    "command",
    [
        "zip -qr ../a.zip .",
        "zip -qr0 -fz ../a.zip .",
        "zip -qr - . | cat > ../a.zip",
        "tar cf ../a.tar .",
        "tar cf ../a.tar --format=v7 S2",
        "tar czf ../a.tgz --format=pax S2",
        "tar cjf ../a.tar.bz2 S2",
        "tar cJf ../a.TAR.XZ S2",
        "tar czf ../a.tar S2",
    ],
)
def test_archives_of_the_systems_tools(s2, command):
    if not all(map(shutil.which, ("zip", "tar", "bzip2", "xz"))):
        pytest.skip("the tools are not installed")
    subprocess.run(command, shell=True, cwd=s2, check=True)
    assert_holds(next(s2.parent.glob("a.*")))


@pytest.mark.parametrize("method", [zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_other_zip_methods(s2, method):
    assert_holds(pack(s2, s2.parent / "a.zip", "höhe/", method))


def test_a_product_deep_among_other_things(tmp_path):
    write_s2(tmp_path / "p/order/SAR.L1/scene/S2", CHANNELS)
    for name in ("tools/a.xsl", "order/iif/b.xml", "__MACOSX/S2/s11.bin", "order/SAR.L1/scene/S2/._s11.bin"):
        (tmp_path / "p" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "p" / name).write_text("litter")
    assert_holds(pack(tmp_path / "p", tmp_path / "a.zip"))


@pytest.mark.parametrize("second", ["one/other/S2", "two/x/S2"])
def test_several_products_need_a_path_that_goes_on(tmp_path, second):
    write_s2(tmp_path / "p/one/x/S2", CHANNELS)
    write_s2(tmp_path / "p" / second, OTHERS)
    archive = pack(tmp_path / "p", tmp_path / "a.zip")
    with pytest.raises(px.InputError, match=r"several products, such as .*a\.zip/one/x/S2"):
        px.open_scene(archive)
    assert_holds(archive / "one/x")
    assert_holds(archive / second / "s11.bin", OTHERS)
    with pytest.raises(px.InputError, match=r"a\.zip/three is not in the archive.*one"):
        px.open_scene(archive / "three")


@pytest.mark.parametrize(("outer", "method"), [("o.zip", 0), ("o.zip", 8), ("o.tgz", 0)])
def test_a_delivery_of_one_archive(s2, tmp_path, outer, method, monkeypatch):
    monkeypatch.setattr(members, "SMALL_BYTES", 0)
    (delivery := tmp_path / "delivery").mkdir()
    pack(s2, delivery / "a.zip")
    (delivery / "a.xemt").write_text("<xemt/>")
    twice = pack(delivery, tmp_path / outer, method=method)
    for path in (delivery, delivery / "a.xemt", twice, twice / "a.zip/S2"):
        assert_holds(path)
    shutil.move(twice, (third := tmp_path / "third").mkdir() or third)
    with pytest.raises(px.InputError, match="within an archive"):
        px.open_scene(pack(third, tmp_path / "thrice.zip"))


def test_a_neighbour_is_never_opened_instead(s2, tmp_path):
    (notes := tmp_path / "notes").mkdir()
    (notes / "README").write_text("nothing")
    with pytest.raises(px.InputError, match=r"notes\.zip.* is not a product"):
        px.open_scene(pack(notes, s2 / "S2" / "notes.zip"))
    assert_holds(s2 / "S2")


def test_folders_that_are_named_like_archives(tmp_path):
    for name in ("a.zip", "b.zip!"):
        assert_holds(write_s2(tmp_path / name / "S2", CHANNELS))


def test_sidecars_and_named_channels(tmp_path, monkeypatch):
    monkeypatch.setattr(members, "SMALL_BYTES", 0)
    (folder := tmp_path / "p").mkdir()
    for number, image in enumerate(CHANNELS.values()):
        write_raster(folder / f"é{number}.tif", image, PROFILE="BASELINE", **UTM)
    names = {name: f"é{number}.tif" for number, name in enumerate(CHANNELS)}
    scene = px.open_scene(pack(folder, tmp_path / "a.zip"), **names)
    assert_same_bits(scene, px.open_scene(folder, **names))
    assert scene.x[0] == 500005


def test_commands(s2, tmp_path, polsar):
    archives = [pack(s2, tmp_path / name) for name in ("a.SAFE.zip", "b.tar.gz", "c.zip")]
    assert "PolSARpro" in polsar("info", archives[0])
    run = ["run", *archives[:2], archives[2] / "S2", "--out-dir", tmp_path / "out", "--products", "pauli"]
    polsar(*run)
    assert sorted(one.name for one in (tmp_path / "out").iterdir()) == ["a.zarr", "b.zarr", "c_S2.zarr"]
    assert polsar(*run).count("complete already") == 3
    pack(write_s2(s2 / "S2", OTHERS).parent, archives[0])
    assert polsar(*run, code=2).count("complete already") == 2

    results = pack(tmp_path / "out/b.zarr", tmp_path / "results.zip", "b.zarr/")
    assert_same_bits(px.open_result(results), px.open_result(tmp_path / "out/b.zarr"))
    assert "even_bounce" in polsar("info", results)
    assert "is whole" in polsar("verify", results)
    polsar("convert", archives[1], tmp_path / "b.nc")
    assert_holds(tmp_path / "b.nc")


def test_an_output_never_touches_its_archive(s2, tmp_path):
    archive = pack(s2, tmp_path / "a.zip")
    before, scene = archive.read_bytes(), px.open_scene(archive)
    for target in (archive, archive / "S2/out.zarr", archive / "out.zarr", tmp_path):
        with pytest.raises(px.InputError, match=r"the input|inside an archive"):
            px.save(scene, target, format="zarr", overwrite=True)
    assert archive.read_bytes() == before


def test_archives_in_a_bucket(s2, tmp_path, monkeypatch):
    monkeypatch.setattr(members, "SMALL_BYTES", 0)
    with s3_server() as server:
        for name, method in {"a.zip": 8, "b.zip": 0, "c.tar": 0, "d.tar.xz": 0}.items():
            server.files.put_file(pack(s2, tmp_path / name, method=method), f"radar/{name}")
            assert_holds(f"s3://radar/{name}")
        assert_holds("s3://radar/a.zip/S2")
        server.files.put_file(pack(write_s2(s2 / "S2", OTHERS).parent, tmp_path / "a.zip"), "radar/a.zip")
        assert_holds("s3://radar/a.zip", OTHERS)
