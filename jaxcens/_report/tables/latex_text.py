"""Text as LaTeX, and how wide it will be."""

import re

from jaxcens._base.view import plain
from jaxcens._report.tables.symbols import GREEK, Phrase, Symbol

_ESCAPES = {character: "\\" + character for character in "&%$#_{}"}
_ESCAPES |= {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    '"': r"\texttt{\char34}",
}
_ESCAPES |= {
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
_ESCAPES |= {letter: "$o$" if name == "o" else f"$\\{name}$" for name, letter in GREEK.items()}
_ESCAPES |= {"\u2020": r"$\dagger$"}
_ESCAPES |= {
    "\u2264": r"$\le$",
    "\u2265": r"$\ge$",
    "\u2212": "$-$",
    "\u2013": "--",
    "\u2014": "---",
}
_LACKING_IN_LATIN_1 = "\u00ab\u00bb\u00d0\u00de\u00f0\u00fe"


def _escape(character: str) -> str:
    return _ESCAPES.get(character, character)


def foreign_letters(text: str) -> str:
    """The letters that pdfLaTeX does not set without further packages."""
    return "".join(x for x in dict.fromkeys(text) if ord(x) > 0xFF or x in _LACKING_IN_LATIN_1)


_POINTS = {
    **dict.fromkeys("0123456789", 4.3),
    **dict.fromkeys(".,:;'il!", 2.5),
    **dict.fromkeys(" ()fjtr", 3.4),
    **dict.fromkeys("abcdeghknopqsuvxyz_*/", 4.8),
    **dict.fromkeys("MW", 9.0),
}
"""The widths of characters in 8-point Computer Modern, rounded up. Others take 7.2."""
_LONG_WORD = 14


def _broken(word: str) -> list[str]:
    """The parts of a word, between which a line may break."""
    if len(word) <= _LONG_WORD:
        return [word]
    return re.findall(r".{1,9}?(?:[_(.,/]|$)|.{9}", word)


def latex(text: str, may_break: bool = False) -> str:
    if isinstance(text, Phrase):
        return "".join(latex(piece, may_break) for piece in text.pieces)
    if isinstance(text, Symbol):
        return text.latex.replace(", ", r",\allowbreak ") if may_break else text.latex
    words = (_broken(word) if may_break else [word] for word in plain(text).split(" "))
    return " ".join(
        r"\allowbreak{}".join("".join(map(_escape, part)) for part in parts) for parts in words
    )


def points(text: str) -> float:
    """An upper bound on the text's width in 8-point type."""
    if isinstance(text, Phrase):
        return sum(map(points, text.pieces))
    width = sum(_POINTS.get(x, 7.2 if x.isascii() else 8.0) for x in plain(text))
    if isinstance(text, Symbol) and re.fullmatch(r"[\d(),;* ]+", text):  # A scheme.
        return width - 5 * text.count("*")
    return 1.1 * width + 1.5 if isinstance(text, Symbol) else width


def least_points(text: str) -> float:
    """The width of its widest part that no line can break."""
    if isinstance(text, Phrase):
        return max(map(least_points, text.pieces), default=0) + 4
    if isinstance(text, Symbol):
        return 1.1 * max(map(points, text.split(", "))) + 4
    return max(points(part) for word in plain(text).split(" ") for part in _broken(word))
