"""Sphinx's settings for the manual. `bash ci/docs.sh` builds the site."""

import sys
from pathlib import Path

import differint_fast

sys.path.insert(0, str(Path(__file__).parent / "_ext"))

project = "differint_fast"
release = differint_fast.__version__
extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_copybutton",
    "mathml",
    "reference_links",
    "running_examples",
]

myst_enable_extensions = ["deflist", "dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_timeout = 600  # seconds; the first example compiles the solver
nb_merge_streams = True

smartquotes = False  # Quoted options must stay valid Python.
default_role = "py:obj"
add_module_names = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True
strip_signature_backslash = True  # Napoleon then keeps the last underscore of names such as `d_`.
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_copy_source = False
html_math_renderer = "mathml"
