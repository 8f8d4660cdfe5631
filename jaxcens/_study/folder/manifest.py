"""The manifest: what a run is, and whether a folder holds the same study."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from jaxcens._base.errors import InputError
from jaxcens._study.cell import Cell

_FORMER_ENGINE = "mh"


def on_recorded_engines(stored: Any, cells: list[Cell]) -> list[Cell]:
    """A method that names no engine goes on with the one that was the default when it began."""
    recorded: dict[str, set[str]] = {}
    for old in stored["cells"] if stored else ():
        engine = old["definition"]["method"].get("engine")
        recorded.setdefault(old["labels"]["method"], set()).add(engine)
    methods = {
        id(cell.method): cell.method.changed(engine=_FORMER_ENGINE)
        for cell in cells
        if cell.method.has_usual_engine and recorded.get(cell.labels["method"]) == {_FORMER_ENGINE}
    }
    return [replace(cell, method=methods.get(id(cell.method), cell.method)) for cell in cells]


def check_same_study(stored: dict[str, Any], cells: Sequence[Cell], where: object) -> None:
    """A study may add to the one in a folder, and may not change or drop any of it."""
    names = {cell.name for cell in cells}
    for old in stored["cells"]:
        if old["name"] in names:
            continue
        plan = old["labels"]["plan"]
        method = old["labels"]["method"]
        alike = [
            cell
            for cell in cells
            if cell.labels["plan"] == plan and method in (cell.labels["method"], "")
        ]
        ignored = () if method else ("method",)
        changes = [
            [
                key
                for key in old["definition"] | cell.definition
                if key not in ignored and cell.definition.get(key) != old["definition"].get(key)
            ]
            for cell in alike
        ]
        if [] in changes:
            continue
        what = f"plan '{plan}'" + (f" with method '{method}'" if method else "")
        changes.sort(key=len)
        cause = (
            f"its {what} differs in {', '.join(changes[0])}"
            if alike
            else f"this one lacks its {what}"
        )
        raise InputError(
            f"{where} holds a different study: {cause}. Nothing was changed. Choose another folder."
        )
