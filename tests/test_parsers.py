"""Every text that users write by hand gives a result or our own error, quickly and in little memory."""

import shutil
import tracemalloc

import pytest

import polsar_xr as px
from polsar_xr.io.containers.text import read_text
from polsar_xr.io.containers.xml_files import read_xml
from polsar_xr.io.intake.reflector_lists import read_reflectors
from polsar_xr.pipeline.clusters.description import ClusterDescription
from polsar_xr.pipeline.recipes import lazy_products
from polsar_xr.pipeline.recipes.recipe import Recipe, read_recipe
from polsar_xr.pipeline.yaml_text import ready_files
from polsar_xr.storage.location import Location
from tests.support.fuzzing import assert_result_or_our_error
from tests.support.polsarpro_files import write_config, write_s2
from tests.support.scenes import random_channels

RECIPE = """version: 1
calibration: {method: quegan, reflectors: [[20, 30, 2.5]], bin_width: 16, faraday: 2.5}
symmetrise: true
window: 7
looks: [2, 1]
filter: refined_lee
products:
  yamaguchi: {variant: y4r, surface_ratio: 0.9+0.1j, extras: [helix_sense]}
  classify: {scheme: h_alpha_tp, power_limits: [-20, -10], alpha_limits: [[40, 50], [40, 50], [40, 55]]}
  image: {product: synthesise, transmit: [30, 10]}
  signature: {region: [5, 6]}
"""


def test_recipes(tmp_path):
    path, scene = tmp_path / "recipe.yaml", px.simulate(64)
    path.write_text(RECIPE)
    assert_result_or_our_error(
        path, lambda: lazy_products.build(Recipe.from_mapping(read_recipe(str(path))[0], "r"), scene)
    )


@pytest.mark.parametrize("name", ["local", "slurm", "ssh"])
def test_cluster_descriptions(tmp_path, name):
    path = tmp_path / "cluster.yaml"
    path.write_text(
        "".join(
            line for line in ready_files("cluster")[name].read_text().splitlines(True) if "#" not in line[:4]
        )
    )
    assert_result_or_our_error(path, lambda: ClusterDescription.read(str(path)).budget(8 << 30))


def test_reflector_lists(tmp_path):
    path = tmp_path / "list.csv"
    path.write_text(
        'name,lat,lon,height (m),side,validity,survey date\n"A",1.5,2.5,30,2.4,7,2024-01-01\nB,3,4,5,,7,\n'
    )
    assert_result_or_our_error(path, lambda: read_reflectors(path), tries=1200)


@pytest.mark.parametrize("name", ["zarr.json", "hh/zarr.json"])
def test_store_metadata(tmp_path, name):
    px.save(px.simulate(8)[["hh", "hv", "vh", "vv"]].drop_vars(["x", "y"]), tmp_path / "scene.zarr")
    assert_result_or_our_error(
        tmp_path / "scene.zarr" / name, lambda: px.open_scene(tmp_path / "scene.zarr"), tries=90
    )


LAUGHS = "".join(f'<!ENTITY e{n} "{f"&e{n - 1};" * 10}">' for n in range(1, 10))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><a>&e9;</a>', "entities"),
        ("<a>" * 100_000, "levels"),
        ("<a><b></a>", "not well-formed"),
    ],
    ids=["entities", "nesting", "broken"],
)
def test_xml_is_refused_in_little_memory(tmp_path, text, message):
    (tmp_path / "product.xml").write_text(text)
    assert peak_while_refusing(lambda: read_xml(Location.of(tmp_path / "product.xml")), message) < 10e6


@pytest.mark.parametrize(
    ("shape", "message"), [((9_000_000, 9_000_000), "too short"), ((10**12, 1), "between 1 and")]
)
def test_a_header_that_claims_too_much(tmp_path, shape, message):
    folder = write_s2(tmp_path / "S2", random_channels())
    px.open_scene(shutil.copytree(folder, tmp_path / "warm"))
    write_config(folder, shape)
    assert peak_while_refusing(lambda: px.open_scene(folder), message) < 10e6


@pytest.mark.parametrize(("read", "most"), [(read_text, 1 << 20), (read_xml, 64 << 20)])
def test_a_text_over_its_limit_is_refused(tmp_path, read, most):
    with (tmp_path / "long").open("wb") as file:
        file.truncate(most + 1)
    with pytest.raises(px.InputError, match=f"limit of {most >> 10} KiB"):
        read(Location.of(tmp_path / "long"))


def test_a_cluster_description_of_a_later_version_is_refused(tmp_path):
    (tmp_path / "a.yaml").write_text(
        ready_files("cluster")["local"].read_text().replace("version: 1", "version: 2")
    )
    with pytest.raises(px.InputError, match="format version 2"):
        ClusterDescription.read(str(tmp_path / "a.yaml"))


@pytest.mark.parametrize(
    ("codec", "name"), [("utf-8-sig", "UTF-8"), ("utf-16", "UTF-16"), ("cp1252", "windows-1252")]
)
def test_xml_in_the_encoding_that_it_declares(tmp_path, codec, name):
    (tmp_path / "a.xml").write_text(f'<?xml version="1.0" encoding="{name}"?><a>Córdoba</a>', codec)
    assert read_xml(Location.of(tmp_path / "a.xml")).text == "Córdoba"


def peak_while_refusing(call, message):
    tracemalloc.start()
    try:
        with pytest.raises(px.InputError, match=message):
            call()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
