"""How Sphinx makes a site of the pages in docs/: `make site`.

The pages are plain Markdown, for a repository host. Whatever only the site needs is added here.
"""

import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from pygments.lexers.special import TextLexer
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

project = html_title = "fishery-mse"
extensions = ["myst_parser"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
smartquotes = False  # which would make a dash of the hyphens in a flag
highlight_language = "text"

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"
html_copy_source = html_show_copyright = html_use_index = False

_FUNCTION = re.compile(
    r"<mi>(?:ln|log|exp)</mi>(?=<m(?:i|sub|frac)\b)"
)  # TeX puts a space after it
_log = logging.getLogger(__name__)


def add_navigation(app: Sphinx, name: str, source: list[str]) -> None:
    """The tables of pages in index.md are the menu. Sphinx reports a page that they leave out."""
    if name != "index":
        return
    for section in source[0].split("\n### ")[1:]:
        links = re.findall(r"^\| \[(.+?)\]\(([\w-]+)\.md\)", section, re.MULTILINE)
        entries = [f"{title} <{page}>" for title, page in links]
        caption = f":caption: {section.splitlines()[0]}"
        source[0] += "\n".join(["", "```{toctree}", ":hidden:", caption, *entries, "```", ""])


def check_links_to_files(app: Sphinx, tree: nodes.document) -> None:
    """A file outside the pages is copied into the site, but a folder cannot be."""
    for link in tree.findall(lambda node: "reftarget" in getattr(node, "attributes", ())):
        target = Path(app.env.relfn2path(link["reftarget"] or "")[1])
        if link["reftarget"] and target.is_dir():
            _log.warning(f"{link['reftarget']} is a folder: link to a file", location=link)


def write_mathml(page: HTML5Translator, node: nodes.math | nodes.math_block) -> None:
    """Browsers set MathML themselves, so the site needs no script or font for it."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    # The converter lines up the columns of align*, but not those of aligned, which hosts need.
    mathml = convert(node.astext().replace("{aligned}", "{align*}"), display=display)
    mathml = _FUNCTION.sub(r'\g<0><mspace width="0.17em"/>', mathml)
    if unknown := re.search(r"\\\w+", mathml):
        _log.warning(f"{unknown[0]} cannot be set as mathematics", location=node)
    page.body.append(f'<div class="equation">{mathml}</div>' if display == "block" else mathml)
    raise nodes.SkipNode


def setup(app: Sphinx) -> None:
    app.add_lexer("output", TextLexer)
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("source-read", add_navigation)
    app.connect("doctree-read", check_links_to_files)
