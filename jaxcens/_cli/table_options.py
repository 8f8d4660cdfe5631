"""The options that style tables and figures for a paper."""

import re
from dataclasses import dataclass
from typing import Annotated

from typer import Option

from jaxcens._cli.options import assignments
from jaxcens._report.tables.paper_table import Style


@dataclass
class StyleOptions:
    TITLE = "Tables and figures for a paper"

    width: Annotated[
        str, Option(help="page, or column for one column of a two-column article.")
    ] = "page"
    digits: Annotated[int | None, Option(help="The decimals of every number.")] = None
    symbol: Annotated[
        list[str] | None, Option(metavar="NAME=LATEX", help=r"As in shape='\beta'.")
    ] = None

    def style(self, caption: str | None = None, label: str | None = None) -> Style:
        is_number = re.fullmatch(r"\d+(\.\d*)?(pt)?", self.width)
        width = float(self.width.removesuffix("pt")) if is_number else self.width
        return Style(
            caption, label, self.digits, assignments("--symbol", self.symbol, False), width
        )
