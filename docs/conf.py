"""Sphinx builds the site from the README and the pages that it links to."""

import inspect
import re
from pathlib import Path
from typing import Any

from docutils import nodes
from docutils.utils.math.latex2mathml import tex2mathml

import jaxcens as jc

project = "jaxcens"
root_doc = "README"
include_patterns = [
    "README.md",
    "CHANGELOG.md",
    "docs/*.md",
    "experiments/README.md",
    "experiments/*/README.md",
]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
autodoc_typehints = "none"
html_theme = "furo"
html_title = "jaxcens"
html_show_copyright = False
html_math_renderer = "mathml"


def _contents(pages: list[str]) -> str:
    return "\n```{toctree}\n:hidden:\n\n" + "\n".join(dict.fromkeys(pages)) + "\n```\n"


def _reference() -> str:
    """An entry for each public name, from its docstring."""
    text = ""
    for module in (jc, jc.plots, jc.kernels):
        text += f"\n## `{module.__name__}`\n\n```{{eval-rst}}\n"
        for name in sorted(module.__all__, key=str.lower):
            thing = getattr(module, name)
            path = f"{module.__name__}.{name}"
            if isinstance(thing, jc.Family):
                summary = " ".join(str(thing.__doc__).partition("Parameters\n")[0].split())
                text += (
                    f".. py:function:: {path}({', '.join(thing.parameters)})\n\n   {summary}\n\n"
                )
            elif inspect.isclass(thing):
                members = [x for x in vars(thing) if x[0] != "_" and not hasattr(thing, "kind")]
                listed = (
                    f"   :members: {', '.join(members)}\n   :undoc-members:\n" if members else ""
                )
                text += f".. autoclass:: {path}\n{listed}\n"
            elif callable(thing):
                text += f".. autofunction:: {path}\n\n"
        text += "```\n"
    return text


def _complete(_: Any, name: str, source: list[str]) -> None:
    """The pages stay plain Markdown, so what only Sphinx reads is added here."""
    source[0] = re.sub(r"(?m)^```(output|csv)$", "```text", source[0])
    if name.endswith("README") and name.count("/") < 2:
        source[0] += _contents(re.findall(r"\]\(([\w/-]+)\.md\)", source[0].split("## Manual")[-1]))
    if name == "docs/python":
        source[0] += _reference()


def _mathml(writer: Any, node: nodes.Element) -> None:
    """Browsers set MathML themselves, so the site needs no script from elsewhere."""
    writer.body.append(tex2mathml(node.astext(), isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def _front_page(app: Any, _: Any) -> None:
    folder = Path(app.outdir)
    (folder / "index.html").write_bytes((folder / "README.html").read_bytes())


def setup(app: Any) -> None:
    app.add_html_math_renderer("mathml", (_mathml, None), (_mathml, None))
    app.connect("source-read", _complete)
    app.connect("build-finished", _front_page)
