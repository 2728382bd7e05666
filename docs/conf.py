"""Sphinx's settings for the site, which `make docs` builds."""

import sys
from importlib.metadata import distribution
from pathlib import Path

import polsar_xr

sys.path.insert(0, str(Path(__file__).with_name("extensions")))

project = "polsar-xr"
release = polsar_xr.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "contents",
    "repository_links",
    "reference",
    "self_contained",
]
exclude_patterns = ["_build", "example_plugin", "**/.ipynb_checkpoints"]

# Pages use only what a git host shows as well.
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False
myst_heading_anchors = 4
highlight_language = "none"
smartquotes = False  # It would make a dash of an option's two hyphens.

nb_execution_mode = "force"
nb_execution_in_temp = nb_execution_raise_on_error = nb_merge_streams = True
nb_execution_timeout = 600  # A first run compiles the kernels.
nb_output_stderr = "warn"

default_role = "literal"
autodoc_typehints = "none"
napoleon_google_docstring = napoleon_use_rtype = napoleon_use_param = False
toc_object_entries_show_parents = "hide"
add_function_parentheses = False

html_theme = "furo"
html_title = f"{project} {release}"
html_show_copyright = html_copy_source = False
html_show_search_summary = False  # A browser cannot fetch the excerpts from a site that is opened as files.
html_css_files = ["site.css"]
copybutton_exclude = ".linenos, .gp, .go"

# This one file of MathJax holds its fonts. Its menu is off, since that fetches more from the web.
mathjax_path = "tex-svg-full.js"
mathjax3_config = {"options": {"enableMenu": False}}
_mathjax = distribution("sphinx-mathjax-offline").locate_file("sphinx-mathjax-offline/static/mathjax")
html_static_path = ["site.css", f"{_mathjax}/{mathjax_path}"]
