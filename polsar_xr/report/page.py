"""Putting the page together."""

import base64
import io
import zlib
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
import xarray as xr
import yaml
from PIL import Image

from polsar_xr.io.results import read_results
from polsar_xr.io.stores import store
from polsar_xr.model.version import __version__
from polsar_xr.pipeline.recipes.map_step import GROUP as TERRAIN
from polsar_xr.plot.files import MARK, rendered_pixels
from polsar_xr.report.accuracy import accuracy_of
from polsar_xr.report.calibration_table import summary_rows
from polsar_xr.report.changes import change_section, is_change
from polsar_xr.report.facts import facts_of
from polsar_xr.report.gallery import drawings
from polsar_xr.report.quality import images_in, quality_of
from polsar_xr.stages.calibration.doubts import doubts_about
from polsar_xr.stages.catalogue import declaration_behind
from polsar_xr.storage.location import Location

_SUMMARIES = {TERRAIN: "the ground, and how the radar saw it", "rgb": "an 8-bit composite for a GIS"}
_LARGEST_PNG = 300_000


def page_of(root: Location) -> str:
    groups = read_results(root)
    pipeline = store.pipeline_of(root) if root.is_dir() else {}
    products = [name + ending for name in pipeline.get("products", {}) for ending in ("", "_rgb")]
    order = ["calibration", TERRAIN, *products]
    names = sorted(groups, key=lambda name: (order.index(name) if name in order else len(order), name))
    with_images = [name for name in names if images_in(groups[name])]
    scene = groups[min(with_images, key=lambda name: name == TERRAIN)] if with_images else None
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8")).render(
        mark=MARK,
        version=__version__,
        title=root.name,
        facts={}
        if scene is None
        else {k: v for k, v in facts_of(scene).items() if k not in ("kind", "format", "bytes")},
        recipe=yaml.safe_dump(pipeline, sort_keys=False, default_flow_style=None, allow_unicode=True)
        if pipeline
        else "",
        products=[_section(name, groups[name], groups) for name in names],
    )


def _section(name: str, product: xr.Dataset, groups: dict[str, xr.Dataset]) -> dict[str, Any]:
    made_by = declaration_behind(product.attrs, name)
    if is_change(product):
        summary, table, shown = change_section(product)
    else:
        summary, shown = made_by.summary if made_by else "", list(drawings(product, groups, made_by))
        table = summary_rows(product) if {"alpha", "k", "gain"} <= set(product) else []
    pictures = []
    for caption, draw in shown:
        axes = draw()
        title = np.ravel(axes)[0].get_title()
        pictures.append(
            {
                "alt": title or caption,
                "caption": caption,
                "source": _embedded(rendered_pixels(axes, dpi=110)),
            }
        )
    steps = [line.partition(": ")[2] or line for line in str(product.attrs.get("history", "")).splitlines()]
    accuracy = accuracy_of(product)
    return {
        "name": name or "scene",
        "summary": summary or _SUMMARIES.get(str(product.attrs.get("polsar_product")), ""),
        "quality": quality_of(product),
        "table": table or accuracy.rows,
        "accuracy": accuracy.text,
        "doubts": [*(doubt.message for doubt in doubts_about(product)), *accuracy.doubts],
        "formula": steps[-1] if steps else "",
        "steps": steps[:-1],
        "variables": sorted((str(key), str(one.attrs.get("long_name", ""))) for key, one in product.items()),
        "pictures": pictures,
    }


def _embedded(pixels: Image.Image) -> str:
    """Speckle makes a PNG large, so such pictures become JPEG. Every eighth row tells which they are."""
    sample, content = np.asarray(pixels)[::8].tobytes(), io.BytesIO()
    if 8 * len(zlib.compress(sample, 1)) > _LARGEST_PNG:
        pixels.save(content, kind := "jpeg", quality=85, subsampling=0)
    else:
        pixels.save(content, kind := "png", compress_level=3)
    return f"data:image/{kind};base64,{base64.b64encode(content.getvalue()).decode()}"
