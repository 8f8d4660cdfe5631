"""Booktabs tables."""

from collections.abc import Sequence
from typing import Any

from jaxcens._base.view import Measured, Table, is_number, plain
from jaxcens._report.study_tables import LEGEND

_ESCAPES = {character: "\\" + character for character in "&%$#_{}"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': r"\texttt{\char34}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau "
_GREEK += "upsilon phi chi psi omega"
_ESCAPES |= {chr(0x3B1 + i): "$o$" if name == "o" else f"$\\{name}$" for i, name in enumerate(_GREEK.split())}
_ESCAPES |= {"\u2264": r"$\le$", "\u2265": r"$\ge$", "\u2212": "$-$", "\u2013": "--", "\u2014": "---"}
_LACKING_IN_LATIN_1 = "\u00ab\u00bb\u00d0\u00de\u00f0\u00fe"


def _escape(character: str) -> str:
    """A character that plain pdfLaTeX cannot set appears by its code, so the file always compiles."""
    known = ord(character) < 0x100 and character not in _LACKING_IN_LATIN_1
    return _ESCAPES.get(character, character if known else f"{{[}}U+{ord(character):04X}{{]}}")


def _cell(value: Any) -> str:
    if isinstance(value, Measured):
        digits, error, power = value.parts()
        exponent = rf"\times 10^{{{power}}}" if power else ""
        return f"${digits}({error}){exponent}$" if error else _cell(value.value)
    text = plain(value)
    return f"${text}$" if is_number(value) and text[-1].isdigit() and "e" not in text else "".join(map(_escape, text))


def latex_tables(tables: Sequence[Table], partial: bool, notes: Sequence[str]) -> str:
    """The tables alone, for a document that loads booktabs and longtable."""
    lines = []
    for table in tables:
        sides = "".join("r" if numeric else "l" for numeric in table.numeric())
        header = [r"\toprule", " & ".join(map(_cell, table.columns)) + r" \\", r"\midrule"]
        caption = _cell("Partial run. " * partial + f"{table.title}. {LEGEND}")
        lines += [rf"\begin{{longtable}}{{{sides}}}", rf"\caption{{{caption}}} \\"]
        lines += [*header, r"\endfirsthead", *header, r"\endhead", r"\bottomrule", r"\endfoot"]
        for number, row in enumerate(table.cells()):
            starts_group = (
                number > 0 and "target" in table.columns and any(c is not None for c in row[: table.keys - 1])
            )
            lines += [r"\addlinespace"] * starts_group + [" & ".join(map(_cell, row)) + r" \\"]
        lines += [r"\end{longtable}", ""]
    return "\n".join([*lines, *(f"\\noindent {_cell(note)}\n" for note in notes)])


def latex_document(body: str) -> str:
    preamble = [
        "% Run LaTeX twice, so that the columns settle.",
        r"\documentclass{article}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\usepackage{booktabs,longtable}",
    ]
    opening = [r"\setlength{\LTcapwidth}{\textwidth}", r"\begin{document}", r"\small", ""]
    return "\n".join([*preamble, *opening, body, r"\end{document}", ""])
