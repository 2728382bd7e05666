"""The examples in the README and the manual run as they are written."""

import json
import os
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
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
WALKTHROUGHS = [page for page in PAGES if page.parent.name in ("tutorials", "how-to")]
# A block of code, and the picture that it draws or the text that it prints.
STEP = re.compile(
    r"(?<!<!-- not run -->\n)^```(?P<language>python|sh)\n(?P<code>.*?)^```\n"
    r"(?:\n!\[[^]]*\]\((?P<picture>[^)]+)\)|\n```text\n(?P<printed>.*?)^```)?",
    re.DOTALL | re.MULTILINE,
)


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize(
    ("page", "written"),
    [
        ("README.md", "powers.tif"),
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


@pytest.mark.parametrize("page", WALKTHROUGHS, ids=lambda page: page.name)
def test_walkthroughs(page, polsar, capsys, tmp_path, monkeypatch):
    """Code and commands run in their order. `make pictures` also keeps what they draw."""
    monkeypatch.chdir(tmp_path)
    matplotlib.use("Agg")
    steps, names = list(STEP.finditer(page.read_text("utf-8"))), {}
    assert steps
    for step in steps:
        if step["language"] == "sh":
            for line in step["code"].splitlines():
                polsar(*shlex.split(line.removeprefix("polsar ")))
        else:
            exec(step["code"], names)
        assert capsys.readouterr().out == (step["printed"] or "")
        assert len(plt.get_fignums()) == bool(step["picture"])
        if step["picture"] and os.environ.get("POLSAR_DRAW_PICTURES"):
            plt.savefig(
                page.parent / step["picture"], dpi=90, bbox_inches="tight", pil_kwargs={"quality": 80}
            )
        plt.close("all")
        for name in re.findall(r"[\w.]+\.(?:tif|zarr)\b", step["code"]):
            assert (tmp_path / name).exists()


def test_notebooks_are_stored_without_outputs():
    """`make docs` runs them."""
    notebooks = [json.loads(file.read_text("utf-8")) for file in ROOT.glob("docs/tutorials/*.ipynb")]
    cells = [cell for notebook in notebooks for cell in notebook["cells"] if cell["cell_type"] == "code"]
    assert cells
    assert not any(cell["outputs"] or cell["execution_count"] for cell in cells)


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
