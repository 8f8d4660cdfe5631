"""The result of a study, from a run just made or from its folder."""

import io
import math
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any

from jaxcens._base.errors import InputError
from jaxcens._base.lazy import pd
from jaxcens._base.status import STATUS_NAMES
from jaxcens._base.writing import csv_text, write_atomically
from jaxcens._study.folder.store import RunFolder
from jaxcens._study.notes import missing_numbers, study_notes, targets_without_means
from jaxcens._study.scoring.measures import COLUMNS, Null, measure_rows, sketches_by_term
from jaxcens._study.scoring.tally import Tally
from jaxcens._study.scoring.terms import MEDIANS, Term

Row = dict[str, Any]


def _terms(cell: Row) -> list[Term]:
    return [Term(*term) for term in cell["terms"]]


class Results:
    def __init__(
        self, manifest: Row, tallies: dict[str, Tally], folder: RunFolder | None = None
    ) -> None:
        self.manifest = manifest
        self.tallies = tallies
        self.folder = folder
        self.study_file: Path | None = None
        self.tables: dict[str, dict[int, bytes]] = {}
        self.cells = [cell for cell in manifest["cells"] if cell["name"] in tallies]
        self._rows: tuple[Any, list[Row]] = (None, [])

    @property
    def partial(self) -> bool:
        return any(
            self.tallies[cell["name"]].replications < cell["replications"] for cell in self.cells
        )

    @property
    def device(self) -> str:
        return str(self.manifest["device"])

    @property
    def notes(self) -> list[str]:
        return study_notes(self.cells, self.tallies)

    @property
    def grid(self) -> list[str]:
        """The settings that vary."""
        return list(
            dict.fromkeys(
                key for cell in self.cells for key in cell["labels"] if key not in COLUMNS
            )
        )

    @property
    def without_means(self) -> set[str]:
        """The targets and criteria that have medians, and whose means are no guide."""
        each = (targets_without_means(_terms(x), self.tallies[x["name"]]) for x in self.cells)
        return set().union(*each)

    def _null(self, cell: Row) -> Null:
        """Of the settings that meet the null, the one that shares most true values is taken."""
        own = Null(**cell.get("null", {}))
        if own.is_met:
            return own
        definition = cell["definition"]
        twins = [
            other
            for other in self.cells
            if all(other["definition"][key] == definition[key] for key in ("plan", "method"))
            and other["null"]["is_met"]
        ]
        if not twins:
            return own
        values = definition["params"].items()
        twin = max(twins, key=lambda other: len(values & other["definition"]["params"].items()))
        return own._replace(sketches=sketches_by_term(_terms(twin), self.tallies[twin["name"]]))

    def rows(self) -> list[Row]:
        """They are kept until more replications arrive, since a report reads them many times."""
        counts = [(self.tallies[x["name"]].replications, x["replications"]) for x in self.cells]
        if counts != self._rows[0]:
            self._rows = (counts, self._measured())
        return list(self._rows[1])

    def _measured(self) -> list[Row]:
        """The rows of each test stand once, before those of its setting's methods."""
        rows = []
        described = set()
        lacks_means = bool(self.without_means)
        for cell in sorted(self.cells, key=lambda cell: -self.tallies[cell["name"]].replications):
            setting = cell["setting_position"]
            own = {
                key: value
                for key, value in cell["labels"].items()
                if key not in cell["method_settings"]
            }
            definition = cell["definition"]
            medians = MEDIANS if lacks_means else definition.get("measures", ())
            given = (definition["levels"], medians, self._null(cell))
            for row in measure_rows(_terms(cell), self.tallies[cell["name"]], *given):
                if row["procedure"]:
                    rows.append((cell["position"], cell["labels"] | row))
                    expected = cell.get("expected", {}).get(row["target"])
                    if expected is not None and row["measure"] == "mean":
                        exact = {"measure": "expected", "value": expected, "mcse": 0.0}
                        rows.append((cell["position"], cell["labels"] | row | exact))
                elif setting not in described:
                    if row["target"] == "duration" and cell.get("duration_moments") == 0:
                        row |= {"value": math.inf, "mcse": math.nan}
                    rows.append((cell["setting_position"] - 0.5, own | {"method": ""} | row))
            described.add(setting)
        mark = {"partial": True} if self.partial else {}
        return [row | mark for _, row in sorted(rows, key=lambda pair: pair[0])]

    def columns(self) -> list[str]:
        return [*COLUMNS, *self.grid, *(["partial"] if self.partial else [])]

    def failure_rows(self) -> Iterator[Row]:
        for cell in self.cells:
            for cause, count in zip(
                STATUS_NAMES[1:], self.tallies[cell["name"]].statuses[1:], strict=True
            ):
                if count:
                    yield cell["labels"] | {"cause": cause, "count": int(count)}
            for row in missing_numbers(_terms(cell), self.tallies[cell["name"]]):
                yield cell["labels"] | row

    def failure_columns(self) -> list[str]:
        has_numbers = any("target" in row for row in self.failure_rows())
        numbers = ["procedure", "target"] if has_numbers else []
        return ["plan", "method", "cause", "count", *self.grid, *numbers]

    def require_kept(self) -> None:
        if not self.manifest["keep"]:
            raise InputError("this run kept sums only. Run it again with keep=True (--keep).")

    def frames(self, cell: Row) -> Iterator["pd.DataFrame"]:
        name = cell["name"]
        folder = self.folder
        if folder is None:
            sources: Any = [
                io.BytesIO(table) for _, table in sorted(self.tables.get(name, {}).items())
            ]
        else:
            chunks = folder.read_chunks(cell, tables=True)
            sources = (chunk.file.with_suffix(".parquet") for chunk in chunks)
        for source in sources:
            frame = pd.read_parquet(source)
            labels = {key: cell["labels"].get(key) for key in ("plan", "method", *self.grid)}
            yield frame.assign(**labels)[[*labels, *frame.columns]]

    def save(self) -> None:
        if self.folder is None:
            return
        path = self.folder.path
        write_atomically(path / "summary.csv", csv_text(self.columns(), self.rows()))
        write_atomically(
            path / "failures.csv", csv_text(self.failure_columns(), self.failure_rows())
        )


def load_run(folder: str | Path) -> Results:
    store = RunFolder(folder)
    manifest = store.read_manifest()
    if manifest is None:
        raise InputError(
            f"{folder} holds no run: it has no manifest.json. Give the folder that a run wrote."
        )
    tallies = {}
    for cell in manifest["cells"]:
        chunks = list(store.read_chunks(cell))
        empty = Tally.empty(len(cell["terms"]))
        tallies[cell["name"]] = reduce(Tally.merge, (chunk.tally for chunk in chunks), empty)
        cell["remarks"] = [
            *cell.get("remarks", ()),
            *(
                f"These numbers are from an earlier release, which {fault}. Run the study again "
                "into this folder to compute them anew."
                for fault in dict.fromkeys(fault for chunk in chunks for fault in chunk.faults)
            ),
        ]
    return Results(manifest, tallies, store)
