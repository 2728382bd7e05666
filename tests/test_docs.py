"""The examples in the README and the tutorial run as they are written."""

import re
import shlex
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt
import pytest

import polsar_xr as px
from polsar_xr.pipeline.recipes.recipe import Recipe, ready_recipes
from polsar_xr.pipeline.yaml_text import parse_yaml
from polsar_xr.stages.catalogue import own_products

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(
    ("page", "written"),
    [
        ("README.md", "powers.tif"),
        ("docs/tutorial.md", "classes.tif"),
        ("docs/decompositions.md", "powers.tif"),
        ("docs/change.md", "change.zarr"),
        ("docs/formulas.md", "share.tif"),
        ("docs/regions.md", "regions.nc"),
        ("docs/simulation.md", "powers.tif"),
        ("docs/two-channels.md", "powers.tif"),
    ],
)
def test_python_examples(page, written, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    exec("\n".join(blocks(page, "python")), {})
    plt.close("all")
    assert (tmp_path / written).exists()


def test_the_tutorials_commands(polsar, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
        polsar(*shlex.split(line)[1:])
    assert (tmp_path / "out.html").exists()


def test_the_example_recipe():
    (text,) = blocks("docs/recipes.md", "yaml")
    assert Recipe.from_mapping(parse_yaml(text, "docs"), "docs").products["original"].product == "yamaguchi"


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    names = {*px.__all__, *px.plot.__all__, *px.theory.__all__, *own_products(), *ready_recipes()}
    assert not {name for name in names if not re.search(rf"[`.]{name}\b", manual)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
