"""The site's settings and extensions, on a few pages with known faults. `make docs` builds the real one."""

import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from polsar_xr.pipeline.recipes.keys import KEYS
from polsar_xr.stages.catalogue import own_products

pytest.importorskip("myst_nb", reason="building a site needs the extra docs")

DOCS = Path(__file__).parents[1] / "docs"
FILES = {
    "settings/one.yaml": "text: <b>bold</b>\n",
    "docs/index.md": "# Index\n\n## Part\n\n- [Sound](sound.md)\n- [Faulty](faulty.md)\n- [Made](made.md)\n",
    "docs/sound.md": "# Sound\n\n## A part\n\n$x^2$, [it](#a-part), [files](../settings), [web](https://a.invalid)\n",
    "docs/unlisted.md": "# Unlisted\n",
    "docs/faulty.md": """# Faulty

[page](lost.md), [anchor](sound.md#lost-anchor), [folder](../lost-folder), <a href="sound.html#raw">raw</a>

![picture](https://b.invalid/picture.png)

<script src="//c.invalid/script.js"></script>

<style>@import "https://d.invalid/style.css";</style>
""",
    "docs/made.md": "# Made\n\n"
    + "".join(f"<!-- generated: {name} -->\n\n" for name in ("commands", "products", "recipe keys")),
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    root = tmp_path_factory.mktemp("site")
    for name, text in FILES.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text, "utf-8")
    options = ["--conf-dir", DOCS, "--quiet", "--fail-on-warning", "--no-color"]
    built = subprocess.run(
        [sys.executable, "-m", "sphinx", *options, root / "docs", root / "html"],
        capture_output=True,
        text=True,
    )
    return SimpleNamespace(
        code=built.returncode,
        warnings=[line for line in built.stderr.splitlines() if "WARNING" in line],
        page=lambda name: (root / "html" / f"{name}.html").read_text("utf-8"),
    )


def test_each_fault_fails_the_build(site):
    faults = (
        "unlisted",
        "lost.md",
        "lost-anchor",
        "lost-folder",
        "#raw",
        "b.invalid",
        "c.invalid",
        "d.invalid",
    )
    assert site.code
    assert not [fault for fault in faults if not any(fault in line for line in site.warnings)]
    assert not [line for line in site.warnings if not re.search("faulty|unlisted", line)]


def test_equations_are_typeset_by_a_file_of_the_site(site):
    assert re.search(r'src="_static/tex-svg-full\.js', site.page("sound"))


def test_a_folder_outside_the_manual_gets_a_page(site):
    assert "href='repository/settings.html'" in site.page("sound")
    assert "&lt;b&gt;bold" in site.page("repository/settings")


def test_the_reference_is_whole(site, polsar):
    page = site.page("made")
    options = re.findall(r"^  (--[a-z-]+)", polsar("run", "--help"), re.MULTILINE)
    assert len(options) > 20
    assert not [name for name in (*options, *KEYS, *own_products()) if f">{name}<" not in page]
    text = " ".join(re.sub(r"<[^>]+>", " ", page).split())
    assert re.search(r"alpha [a-z ]+ degree 0 to 90", text)
    assert "variant y4o , 2005 , y4r , s4r , g4u y4o" in text
