"""Sphinx's settings. The source is the repository's root, so that links work there and here."""

import sys
from pathlib import Path

HERE = Path(__file__).parent
sys.path[:0] = [str(HERE / "_site"), str(HERE.parent)]

from bayespv import __version__ as release  # noqa: E402, F401

project = "bayespv"
author = "The bayespv developers"

extensions = [
    "myst_nb",
    "numpydoc",
    "reference",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
]
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/api/*.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "dist"]

nb_execution_mode = "off"  # the notebooks hold their outputs, and the tests run them
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "py:obj"
autodoc_member_order = "bysource"
autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

copybutton_prompt_text = r"\$ |>>> "
copybutton_prompt_is_regexp = True
copybutton_line_continuation_character = "\\"

templates_path = ["_site"]
html_theme = "pydata_sphinx_theme"
html_title = "bayespv"
html_static_path = ["_site/site.css"]
html_css_files = ["site.css"]
html_additional_pages = {"index": "forward.html"}
html_sidebars = {"**": ["contents.html"]}
html_show_copyright = False
html_show_sourcelink = False
html_theme_options = {"navbar_center": [], "secondary_sidebar_items": ["page-toc"]}
