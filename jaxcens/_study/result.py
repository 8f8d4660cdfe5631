"""The result of a study, from a run just made or from its folder."""

import io
import math
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any

from jaxcens._base.deferred import pd
from jaxcens._base.errors import InputError
from jaxcens._base.status import STATUS_NAMES
from jaxcens._base.writing import csv_text, write_atomically
from jaxcens._report.latex import latex_tables
from jaxcens._report.study_tables import study_tables, study_view
from jaxcens._report.view import Displayed, View
from jaxcens._stages.tally import Tally, Term
from jaxcens._study.measures import COLUMNS, measure_rows
from jaxcens._study.notes import missing_numbers, study_notes
from jaxcens._study.store import RunFolder

Row = dict[str, Any]


class StudyResult(Displayed):
    """Tables of a study. ``partial`` is true if the run ended before every replication was done."""

    def __init__(self, manifest: Row, tallies: dict[str, Tally], folder: RunFolder | None = None) -> None:
        self._manifest, self._tallies, self._folder = manifest, tallies, folder
        self._tables: dict[str, dict[int, bytes]] = {}
        self._cells = [cell for cell in manifest["cells"] if cell["name"] in tallies]

    @property
    def partial(self) -> bool:
        return any(self._tallies[cell["name"]].replications < cell["replications"] for cell in self._cells)

    @property
    def device(self) -> str:
        return str(self._manifest["device"])

    @property
    def notes(self) -> list[str]:
        """Sentences that a reader of the tables needs, such as which numbers are doubtful."""
        return study_notes(self._cells, self._tallies)

    @property
    def _grid(self) -> list[str]:
        """The settings that vary."""
        return list(dict.fromkeys(key for cell in self._cells for key in cell["labels"] if key not in COLUMNS))

    def _rows(self) -> list[Row]:
        rows, described = [], set()
        for cell in sorted(self._cells, key=lambda cell: -self._tallies[cell["name"]].replications):
            setting = cell["setting_position"]
            own = {key: value for key, value in cell["labels"].items() if key not in cell["method_settings"]}
            for row in measure_rows([Term(*term) for term in cell["terms"]], self._tallies[cell["name"]]):
                if row["procedure"]:
                    rows.append((cell["position"], cell["labels"] | row))
                elif setting not in described:
                    if row["target"] == "duration" and cell.get("duration_moments") == 0:
                        row |= {"value": math.inf, "mcse": math.nan}
                    rows.append((cell["setting_position"] - 0.5, own | {"method": ""} | row))
            described.add(setting)
        mark = {"partial": True} if self.partial else {}
        return [row | mark for _, row in sorted(rows, key=lambda pair: pair[0])]

    def _columns(self) -> list[str]:
        return [*COLUMNS, *self._grid, *(["partial"] if self.partial else [])]

    def _failure_rows(self) -> Iterator[Row]:
        for cell in self._cells:
            for cause, count in zip(STATUS_NAMES[1:], self._tallies[cell["name"]].statuses[1:], strict=True):
                if count:
                    yield cell["labels"] | {"cause": cause, "count": int(count)}
            for row in missing_numbers([Term(*term) for term in cell["terms"]], self._tallies[cell["name"]]):
                yield cell["labels"] | row

    def _failure_columns(self) -> list[str]:
        numbers = ["procedure", "target"] * any("target" in row for row in self._failure_rows())
        return ["plan", "method", "cause", "count", *self._grid, *numbers]

    def summary(self) -> "pd.DataFrame":
        """One row per number, with its Monte Carlo error."""
        frame = pd.DataFrame(self._rows(), columns=self._columns()).astype({"level": float})
        frame.attrs["notes"] = self.notes
        return frame

    def failures(self) -> "pd.DataFrame":
        """The replications without an estimate, counted by cause; by procedure and target where only one is missing."""
        return pd.DataFrame(list(self._failure_rows()), columns=self._failure_columns())

    def replications(self) -> "pd.DataFrame":
        """Each replication's estimates and intervals, for a run made with ``keep``."""
        self._require_kept()
        frames = [frame for cell in self._cells for frame in self._frames(cell)]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def _require_kept(self) -> None:
        if not self._manifest["keep"]:
            raise InputError("this run kept sums only. Run it again with keep=True (--keep).")

    def _frames(self, cell: Row) -> Iterator["pd.DataFrame"]:
        name, folder = cell["name"], self._folder
        if folder is None:
            sources: Any = [io.BytesIO(table) for _, table in sorted(self._tables.get(name, {}).items())]
        else:
            chunks = folder.read_chunks(name, cell["replications"], tables=True)
            sources = (folder.chunk_path(name, start, stop, ".parquet") for start, stop, _ in chunks)
        for source in sources:
            frame = pd.read_parquet(source)
            labels = {key: cell["labels"].get(key) for key in ("plan", "method", *self._grid)}
            yield frame.assign(**labels)[[*labels, *frame.columns]]

    def _save(self) -> None:
        assert self._folder is not None
        path = self._folder.path
        write_atomically(path / "summary.csv", csv_text(self._columns(), self._rows()))
        write_atomically(path / "failures.csv", csv_text(self._failure_columns(), self._failure_rows()))

    def report(self, folder: str | Path) -> Path:
        """Write ``report.html`` and ``tables.tex`` into ``folder``, and return the page's path."""
        from jaxcens._report.pages import write_study_report

        return write_study_report(self, Path(folder))

    def to_latex(self) -> str:
        """Booktabs tables, rounded to the digits that the Monte Carlo error supports."""
        return latex_tables(study_tables(self), self.partial, self.notes)

    def _view(self) -> View:
        return study_view(self)


def load_run(folder: str | Path) -> StudyResult:
    """Open a finished or partial run."""
    store = RunFolder(folder)
    manifest = store.read_manifest()
    if manifest is None:
        raise InputError(f"{folder} holds no run: it has no manifest.json. Give the folder that a run wrote.")
    tallies = {}
    for cell in manifest["cells"]:
        chunks = (tally for _, _, tally in store.read_chunks(cell["name"], cell["replications"]))
        tallies[cell["name"]] = reduce(Tally.merge, chunks, Tally.empty(len(cell["terms"])))
    return StudyResult(manifest, tallies, store)
