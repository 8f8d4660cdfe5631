"""Write docs/python.md from the docstrings of the public names. A test checks that the page is current."""

import inspect
import re
from pathlib import Path
from typing import Any

import jaxcens as jc

PAGE = Path(__file__).parents[1] / "docs" / "python.md"
INTRODUCTION = """# Python reference

The public interface is the names on this page, and they stay. Anything that starts with `_` is private. Results are
NumPy arrays or DataFrames, computed in float64 whatever JAX's own setting. `help(name)` shows each entry with an
example; `python scripts/api_page.py` writes this page from the same text.
"""


def one_line(text: str) -> str:
    return " ".join(text.split()).replace("``", "`")


def entry(name: str, thing: Any) -> str:
    if isinstance(thing, tuple):
        return f"### `{name}`\n\n{', '.join(f'`{one}`' for one in thing)}.\n"
    summary, *rest = re.split(r"(?m)^(\w+)\n-+\n", inspect.getdoc(thing) or "")
    sections = dict(zip(rest[::2], rest[1::2], strict=True))
    if isinstance(thing, jc.Family):
        return f"- `{name}` ({', '.join(thing.parameters)}). {one_line(summary)}"
    arguments = re.findall(r"(?ms)^(\S[^\n]*)\n(.*?)(?=^\S|\Z)", sections.get("Parameters", ""))
    lines = [f"### `{name}`", "", one_line(summary), ""]
    lines += [f"- `{argument}`: {one_line(text)}" for argument, text in arguments]
    lines += [f"- Returns: {one_line(sections['Returns'])}"] if "Returns" in sections else []
    members = [f"`{member}`" for member in vars(thing) if member[0] != "_"] if isinstance(thing, type) else []
    lines += [f"- Members: {', '.join(members)}."] * bool(members)
    return "\n".join(lines).rstrip() + "\n"


def page() -> str:
    families = [name for name in jc.__all__ if isinstance(getattr(jc, name), jc.Family)]
    parts = [INTRODUCTION, "## Built-in families\n", *(entry(name, getattr(jc, name)) for name in families), ""]
    for module in (jc, jc.plots, jc.kernels):
        parts += [f"## `{module.__name__}`\n", *([one_line(module.__doc__) + "\n"] if module is not jc else [])]
        parts += [entry(name, getattr(module, name)) for name in module.__all__ if name not in families]
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
