"""The run folder. ``docs/long-runs.md`` states its format."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from jaxcens._base.errors import InputError, warn
from jaxcens._base.writer import Writer, is_theirs, record
from jaxcens._base.writing import PARTIAL_SUFFIX, write_atomically
from jaxcens._study.folder.lock import holding
from jaxcens._study.folder.revisions import REVISION, faults
from jaxcens._study.scoring.tally import Tally

FORMAT = 2
_TABLES = ("summary.csv", "failures.csv")


def _checksum(body: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


class Stored(NamedTuple):
    start: int
    stop: int
    tally: Tally
    file: Path
    faults: list[str]
    """What an earlier release may have got wrong in it."""


class RunFolder:
    def __init__(self, path: str | Path, force: bool = False) -> None:
        self.path = Path(path)
        self._force = force
        self._has_outdated: set[str] = set()

    @contextmanager
    def locked(self) -> Iterator[None]:
        if self.path.is_file():
            raise InputError(f"{self.path} is a file. Give a folder for the run.")
        if not (self.path / "manifest.json").exists():
            Writer().check(self.path / "manifest.json")
        self.path.mkdir(parents=True, exist_ok=True)
        with holding(self.path):
            if (self.path / "manifest.json").exists():
                for leftover in self.path.rglob(f".*{PARTIAL_SUFFIX}"):
                    leftover.unlink(missing_ok=True)
            yield

    def read_manifest(self) -> dict[str, Any] | None:
        """None if no run has begun here."""
        file = self.path / "manifest.json"
        if not file.exists():
            return None
        try:
            manifest = json.loads(file.read_text("utf-8"))
            version = int(manifest["format"])
            len(manifest["cells"])
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{file} is damaged. Delete it and run the same study again: the chunks are kept."
            ) from None
        if version > FORMAT:
            raise InputError(
                f"{self.path} has format {version}, from a later jaxcens. Upgrade to open it."
            )
        return dict(manifest)

    def check_is_free(self, cells: set[str]) -> None:
        """Refuse a folder without a manifest if a run would replace files that are not its own."""
        stored = {folder.name for folder in self.path.glob("chunks/*")}
        taken = [name for name in _TABLES if (self.path / name).exists()]
        if stored - cells or (taken and not (stored or self._force)):
            raise InputError(
                f"{self.path} holds results that are not this study's. Choose another folder."
            )

    def claim(self, source: str | None, is_resumed: bool) -> None:
        """Keep a copy of the study file, and drop the tables that this run outdates.

        Where the user keeps a ``study.toml`` of their own here, the copy gets another name.
        """
        copy = self.path / "study.toml"
        old = copy.read_text("utf-8", "replace") if copy.is_file() else None
        if source is not None and old != source:
            if is_theirs(self.path, copy.name) and not self._force:
                if not is_resumed:
                    raise InputError(
                        f"{self.path} holds another study.toml. Choose another folder, or add "
                        "--force."
                    )
                copy = copy.with_stem(f"study-{hashlib.sha256(source.encode()).hexdigest()[:8]}")
            if copy.name == "study.toml" or not copy.exists():
                write_atomically(copy, source)
                record(self.path, copy.name)
        for name in _TABLES:
            (self.path / name).unlink(missing_ok=True)

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        write_atomically(
            self.path / "manifest.json", json.dumps({"format": FORMAT, **manifest}, indent=1)
        )

    def write_chunk(
        self, cell: str, start: int, stop: int, tally: Tally, table: bytes | None
    ) -> None:
        """The sums are written last, and vouch for the table. No outdated chunk is replaced."""
        body = {"cell": cell, "start": start, "stop": stop, "revision": REVISION, **tally.to_json()}
        name = f"{start:010d}-{stop:010d}" + f"-r{REVISION}" * (cell in self._has_outdated)
        file = self.path / "chunks" / cell / f"{name}.json"
        if table is not None:
            write_atomically(file.with_suffix(".parquet"), table)
            body["table"] = hashlib.sha256(table).hexdigest()
        write_atomically(file, json.dumps({**body, "checksum": _checksum(body)}))

    def read_chunks(
        self, entry: dict[str, Any], tables: bool = False, to_resume: bool = False
    ) -> Iterator[Stored]:
        """The sound chunks of a cell in the manifest, in order and without overlap.

        With ``tables``, only those that kept one are read. Outdated chunks are read only until the
        cell is resumed.
        """
        files = self.path.glob(f"chunks/{entry['name']}/*.json")
        names = ((re.fullmatch(r"(\d+)-(\d+)(-r\d+)?\.json", x.name), x) for x in files)
        ranges = [(int(match[1]), int(match[2]), file) for match, file in names if match]
        is_resumed = to_resume or any("-r" in file.name for _, _, file in ranges)
        reached = 0
        for start, stop, file in sorted(ranges, key=lambda x: (x[0], -x[1], -len(x[2].name))):
            if start < reached or stop > entry["replications"]:
                continue
            chunk = self._read_chunk(entry, start, stop, file, tables)
            if chunk and chunk.faults and is_resumed:
                self._has_outdated.add(entry["name"])
            elif chunk:
                reached = stop
                yield chunk

    def _read_chunk(
        self, entry: dict[str, Any], start: int, stop: int, file: Path, tables: bool
    ) -> Stored | None:
        cell = entry["name"]
        try:
            body = json.loads(file.read_bytes())
            is_in_place = (body["cell"], body["start"], body["stop"]) == (cell, start, stop)
            sound = body.pop("checksum") == _checksum(body) and is_in_place
            if sound and tables:
                if "table" not in body:
                    return None
                sound = (
                    hashlib.sha256(file.with_suffix(".parquet").read_bytes()).hexdigest()
                    == body["table"]
                )
        except (ValueError, KeyError, TypeError, AttributeError, OSError):
            sound = False
        if not sound:
            warn(
                f"The chunk {file} is damaged, and is left out. "
                "Running the study computes it again."
            )
            return None
        tally = Tally.from_json(body)
        if len(tally.moments.mean) != len(entry["terms"]):
            return None
        return Stored(start, stop, tally, file, faults(entry, body.get("revision", 0), tally))
