"""Sphinx's settings. `python3 scripts/build_docs.py` builds the site."""

import re

project = html_title = "risnet"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = html_copy_source = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
# The tutorials' shell lines are IPython's, which Python's highlighter cannot read.
suppress_warnings = ["misc.highlighting_failure"]

default_role = "code"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
napoleon_custom_sections = [("Attributes", "params_style")]  # several names may share a line
python_maximum_signature_line_length = 90


def escape_mathematics(app, what, name, obj, options, lines):
    """Docstrings write |Γ| and H* as plain text, which reStructuredText would take for markup."""
    lines[:] = [re.sub(r"(`[^`]*`)|([|*])", _escaped, line) for line in lines]


def _escaped(match):
    return match[1] or "\\" + match[2]


def setup(app):
    # Before napoleon, whose own markup must stay.
    app.connect("autodoc-process-docstring", escape_mathematics, priority=400)
