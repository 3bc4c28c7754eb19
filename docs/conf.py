"""Sphinx's settings for `make docs`. The site needs no network, to be built or to be read."""

import sys
from pathlib import Path

import nlbeam

sys.path.insert(0, str(Path(__file__).parent / "extensions"))

project = "nlbeam"
release = nlbeam.__version__

extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "gallery_scripts",
    "mathml",
    "name_pages",
]

myst_enable_extensions = ["dollarmath", "html_image"]
myst_heading_anchors = 4

# Docstrings put code in single backticks, as Markdown does.
default_role = "literal"
autodoc_typehints = "none"
autosummary_generate = False
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_google_docstring = False
napoleon_use_param = False
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

copybutton_exclude = ".gp, .go"
html_math_renderer = "mathml"
html_theme = "pydata_sphinx_theme"
html_title = f"nlbeam {release}"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_show_sourcelink = False
html_sidebars = {"index": [], "tutorial": [], "gallery": []}
html_theme_options = {"navbar_align": "left", "show_toc_level": 2}
