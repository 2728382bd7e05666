"""Every public name has a whole NumPy-style docstring, a plain signature, and examples that run."""

import doctest
import inspect
import re
from ast import literal_eval
from fnmatch import filter as matching

import numpy as np
import pytest

import polsar_xr as px
from polsar_xr.accessor import PolsarAccessor
from tests.support.sentinel1_files import write_product

PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name)
    for package in (px, px.plot, px.theory)
    for name in package.__all__
} | {"Dataset.polsar": PolsarAccessor}
WITH_EXAMPLES = [name for name, one in PUBLIC.items() if ">>>" in (one.__doc__ or "")]
HEADINGS = ["Parameters", "Returns", "Raises", "Warns", "See Also", "Notes", "References", "Examples"]
SENTINEL_1 = "S1A_IW_SLC.SAFE"


def sections_of(text):
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", text, flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def described_parameters(section):
    """The names that have both a type and a description."""
    entries = re.findall(r"^(\S.*?) : \S.*\n {4}\S|^(\*\*?\w+)\n {4}\S", section, re.MULTILINE)
    return [name.lstrip("*") for typed, starred in entries for name in (typed or starred).split(", ")]


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_is_documented(name):
    public = PUBLIC[name]
    text = inspect.cleandoc(public.__doc__ or "")
    sections, summary = sections_of(text), text.partition("\n\n")[0]
    assert re.fullmatch(r".+\.", summary) and ". " not in summary, "Start with one sentence on one line."
    assert list(sections) == [heading for heading in HEADINGS if heading in sections]
    assert not re.search(r"\bthe\s+report\b", text, re.IGNORECASE), "Say the 2005 report, or the HTML report."
    assert not re.search(r"\]\([\w./:#-]+\)", text), (
        "Docstrings are reStructuredText, without Markdown links."
    )
    if name.removeprefix("polsar_xr.") in px.__all__:
        assert ">>>" in sections.get("Examples", "")
    if inspect.isclass(public) and issubclass(public, Exception):
        return

    signature = inspect.signature(public)
    assert described_parameters(sections.get("Parameters", "")) == list(signature.parameters)
    for names, default in re.findall(r"^(\S.*?) : .*, default (.+)", text, re.MULTILINE):
        assert {signature.parameters[one].default for one in names.split(", ")} == {literal_eval(default)}
    if inspect.isfunction(public) and signature.return_annotation != "None":
        assert sections.get("Returns", "").strip()
    if hasattr(public, "declaration"):
        named = re.findall(r"`(\w+)`", sections["Returns"])
        assert not [one.name for one in public.declaration.outputs if not matching(named, one.name)]

    shown, remedy = str(signature), "Aliases stay short under `from __future__ import annotations`."
    assert len(shown) <= 40 + 60 * len(signature.parameters), remedy
    assert not re.search(r"\b(numpy|xarray|collections|typing)\.", shown), remedy
    inspect.signature(public, eval_str=True)  # Recipes check their values against the real types.


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, failures = PUBLIC[name].__doc__, []
    if SENTINEL_1 in text:  # The simulator has no noise tables.
        write_product(tmp_path)[0].rename(SENTINEL_1)
    examples = doctest.DocTestParser().get_doctest(text, {"np": np, "px": px}, name, None, None)
    outcome = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(
        examples, out=failures.append
    )
    assert outcome.attempted and not outcome.failed, "".join(failures)
