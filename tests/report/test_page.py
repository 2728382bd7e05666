from html.parser import HTMLParser

import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.report.quality import quality_of
from tests.support.polsarpro_files import write_s2
from tests.support.scenes import QUAD_POL_PRODUCTS, matrix_scene, random_channels

MARKUP = '<script src="x">&</script>'


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href", "srcset")]

    def handle_data(self, data):
        self.text += data


def test_every_product_on_one_self_contained_page(polsar, tmp_path):
    folder = write_s2(tmp_path / "S2", random_channels(holes=True))
    settings = "to_mode.mode=rh_rv", "rotate.angle=10", "change_basis.basis=circular", "yamaguchi.variant=s4r"
    polsar(
        "run",
        folder,
        tmp_path / "out.zarr",
        "--products",
        ",".join(QUAD_POL_PRODUCTS),
        *(f"--set={one}" for one in settings),
    )
    polsar("report", tmp_path / "out.zarr")
    page = Page(tmp_path / "out.html")
    assert all(link.startswith(("data:", "#")) for link in page.links)
    text = (tmp_path / "out.html").read_text("utf-8")
    assert "url(" not in text and "@import" not in text and "script" not in page.tags
    assert """Content-Security-Policy" content="default-src 'none'; img-src data:;""" in text
    assert page.tags.count("img") > len(QUAD_POL_PRODUCTS) == page.tags.count("h2")
    assert "yamaguchi(variant='s4r'" in page.text
    assert page.text.count(f"{100 * 58 / (37 * 53):.2f}%") >= len(QUAD_POL_PRODUCTS) - 1


def test_the_users_text_stays_text(polsar, tmp_path):
    result = px.h_a_alpha(px.coherency(px.simulate(20), 3))[["entropy"]].rename(entropy="<b>$")
    result["<b>$"].attrs["long_name"] = result.attrs["history"] = result.attrs["polsar_applied"] = MARKUP
    px.save({"<i>": result}, tmp_path / "<u>.zarr")
    polsar("report", tmp_path / "<u>.zarr", "-o", tmp_path / "page.html")
    page = Page(tmp_path / "page.html")
    assert not {"script", "b", "i", "u"} & set(page.tags)
    assert page.text.count(MARKUP) == 3


def test_missing_and_limited_shares():
    fits, too_much_volume = np.diag([3, 2, 0.25]), np.diag([1, 1, 2])
    quality = quality_of(px.yamaguchi(matrix_scene([fits, fits, fits, too_much_volume, np.zeros((3, 3))])))
    assert quality[:2] == pytest.approx((0.2, 0.25))


def test_refusals(polsar, tmp_path):
    assert "does not exist" in polsar("report", tmp_path / "absent.zarr", code=2)
    px.save(px.simulate(8), tmp_path / "scene.zarr")
    (tmp_path / "scene.html").write_text("mine")
    assert "never replaced" in polsar("report", tmp_path / "scene.zarr", code=2)
