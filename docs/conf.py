"""The manual's Sphinx settings. Build it with `make docs`."""

import sys
from pathlib import Path

from pygments.lexers.special import TextLexer

import psam

sys.path.insert(0, str(Path(__file__).parent))

project, release = "psam", psam.__version__
extensions = [
    "myst_parser",
    "numpydoc",
    "sphinx.ext.autosummary",
    "extensions.page_examples",
    "extensions.gallery",
    "extensions.reference",
]
myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3

default_role = "code"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = "psam"
html_show_copyright = html_show_sourcelink = False
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_theme_options = {"navbar_align": "left", "header_links_before_dropdown": 7}


def setup(app) -> None:
    app.add_lexer("csv", TextLexer)
