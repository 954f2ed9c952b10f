"""Sphinx's settings for the manual. `docs/build` runs it."""

import re
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx

import hookstep

project = "Hookstep"
release = hookstep.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False

default_role = "code"
autodoc_default_options = {"members": True}
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_use_ivar = True

html_theme = "furo"
html_title = project
html_show_copyright = False
html_math_renderer = "mathml"
html_static_path = ["style.css"]
html_css_files = ["style.css"]


def write_formula(writer: Any, formula: nodes.Element) -> None:
    """As MathML, which browsers draw by themselves. So the site needs no network."""
    if isinstance(formula, nodes.math_block):
        writer.body.append(
            f'<div class="formula">{convert(formula.astext(), display="block")}</div>'
        )
    else:
        writer.body.append(convert(formula.astext()))
    raise nodes.SkipNode


def keep_bars(*event: Any) -> None:
    """In a docstring |x| is an absolute value, and not a substitution."""
    lines = event[-1]
    for k, line in enumerate(lines):
        if not line.lstrip().startswith((">>>", "...")):
            lines[k] = re.sub(r"(`[^`]*`)|\|", lambda found: found[1] or r"\|", line)


def setup(app: Sphinx) -> None:
    app.connect("autodoc-process-docstring", keep_bars)
    app.add_html_math_renderer("mathml", (write_formula, None), (write_formula, None))
