"""Booktabs tables."""

from collections.abc import Sequence

from jaxcens._base.view import plain
from jaxcens._report.paper import Entry, PaperTable, Rounded
from jaxcens._report.symbols import GREEK, Symbol

_MOST_ROWS, _LINE = 40, 130
"""A table with more rows is set to break over pages, and one whose lines hold more characters is split."""
_ESCAPES = {character: "\\" + character for character in "&%$#_{}"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': r"\texttt{\char34}"}
_ESCAPES |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
_ESCAPES |= {letter: "$o$" if name == "o" else f"$\\{name}$" for name, letter in GREEK.items()}
_ESCAPES |= {"\u2020": r"$\dagger$"}
_ESCAPES |= {"\u2264": r"$\le$", "\u2265": r"$\ge$", "\u2212": "$-$", "\u2013": "--", "\u2014": "---"}
_LACKING_IN_LATIN_1 = "\u00ab\u00bb\u00d0\u00de\u00f0\u00fe"


def _escape(character: str) -> str:
    """A character that plain pdfLaTeX cannot set appears by its code, so the file always compiles."""
    known = ord(character) < 0x100 and character not in _LACKING_IN_LATIN_1
    return _ESCAPES.get(character, character if known else f"{{[}}U+{ord(character):04X}{{]}}")


def _text(value: str) -> str:
    return value.latex if isinstance(value, Symbol) else "".join(map(_escape, plain(value)))


def _number(number: Rounded | None, decimals: int, brackets: bool) -> str:
    """Blank digits pad it to the column's decimals, so that the points line up."""
    if number is None or not number.digits[-1].isdigit():
        return "--" if number is None or number.digits == "-" else f"${number.digits[:-3]}\\infty$"
    digits = rf"\mathbf{{{number.digits}}}" if number.best else number.digits
    digits += rf"{{\times}}10^{{{number.power}}}" * bool(number.power)
    lacking = "" if number.power else "." * (not number.decimals and decimals > 0) + "0" * (decimals - number.decimals)
    return f"${f'({digits})' if brackets else digits}" + rf"\phantom{{{lacking}}}" * bool(lacking) + "$"


def _cells(column: Sequence[Entry | None], width: int) -> list[str]:
    numbers = [entry.numbers if entry else [None] * width for entry in column]
    decimals = [max((x.decimals for x in own if x and not x.power), default=0) for own in zip(*numbers, strict=True)]
    marks = [r"\rlap{$^\dagger$}" * bool(entry and entry.failed) for entry in column]
    parts = ([_number(x, decimals[i], i > 0) if any(own) else "" for i, x in enumerate(own)] for own in numbers)
    return [" & ".join(own) + mark for own, mark in zip(parts, marks, strict=True)]


def _head(table: PaperTable, width: int) -> list[str]:
    lines, levels = [r"\toprule"], len(table.top[0])
    for level in range(levels):
        cells, rules, first = [_text(x) * (level == levels - 1) for x in table.side], "", len(table.side) + 1
        for name, count in table.spans(level):
            cells.append(rf"\multicolumn{{{count * width}}}{{c}}{{{_text(name)}}}")
            rules += rf"\cmidrule(lr){{{first}-{first + count * width - 1}}}" * bool(name)
            first += count * width
        lines += [" & ".join(cells) + r" \\", rules if level < levels - 1 else r"\midrule"]
    return lines


def _table(table: PaperTable) -> list[str]:
    width, keys = len(table.measures) or 1, list(table.shown_keys())
    layout, rows = "l" * len(table.side) + r"@{\ }".join("r" * width) * len(table.top), []
    columns = [_cells(column, width) for column in zip(*table.body, strict=True)]
    for number, ((own, begins), *cells) in enumerate(zip(keys, *columns, strict=True)):
        # A page may break before a block, and inside one only where all its keys are printed again.
        is_kept = (
            number + 1 < len(keys)
            and not keys[number + 1][0][0]
            and (number + 1) % _MOST_ROWS
            and not keys[number + 1][1]
        )
        rows += [r"\addlinespace"] * begins + [" & ".join([*map(_text, own), *cells]) + r" \\" + "*" * bool(is_kept)]
    caption = rf"\caption{{{''.join(map(_text, table.caption))}}}\label{{tab:{table.label}}}"
    head, note = _head(table, width), rf"\par\smallskip\parbox{{0.9\linewidth}}{{\footnotesize {_text(table.note)}}}"
    if len(keys) <= _MOST_ROWS:
        opening = [
            r"\begin{table}[htbp]",
            r"\centering\footnotesize\setlength{\tabcolsep}{4pt}",
            caption,
            r"\smallskip",
            rf"\begin{{tabular}}{{{layout}}}",
        ]
        return [*opening, *head, *rows, r"\bottomrule", r"\end{tabular}", note, r"\end{table}", ""]
    opening = [
        r"{\centering\footnotesize\setlength{\tabcolsep}{4pt}\setlength{\LTcapwidth}{\linewidth}",
        rf"\begin{{longtable}}{{{layout}}}",
        caption + r" \\",
    ]
    repeated = [r"\caption[]{Continued.} \\", *head, r"\endhead", r"\bottomrule", r"\endfoot"]
    return [*opening, *head, r"\endfirsthead", *repeated, *rows, r"\end{longtable}", note + r"\par}", ""]


def _most_columns(table: PaperTable) -> int:
    side = sum(2 + max(map(len, column)) for column in zip(table.side, *table.keys, strict=True))
    entries = (entry.numbers for row in table.body for entry in row if entry)
    widest = max(sum(len(x.digits) + 2 + 5 * bool(x.power) for x in own if x) for own in entries)
    return max(1, (_LINE - side) // (1 + max(widest, *(len(path[-1]) for path in table.top))))


def latex_tables(tables: Sequence[PaperTable], notes: Sequence[str] = (), split: bool = True) -> str:
    """The tables alone, for a document that loads booktabs and longtable."""
    remarks = [r"\clearpage"] * bool(notes) + [f"\\noindent {_text(text)}\n" for text in notes]
    parts = (part for table in tables for part in (table.in_parts(_most_columns(table)) if split else [table]))
    return "\n".join([*(line for part in parts for line in _table(part)), *remarks])


def latex_document(body: str) -> str:
    preamble = [
        "% Run LaTeX twice, so that the columns settle.",
        r"\documentclass{article}",
        r"\usepackage[margin=2cm]{geometry}",
        r"\usepackage{booktabs,longtable}",
        r"\extrafloats{500}",
    ]
    return "\n".join([*preamble, r"\begin{document}", "", body, r"\end{document}", ""])
