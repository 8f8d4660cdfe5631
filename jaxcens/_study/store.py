"""The run folder. ``docs/long-runs.md`` states its format."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaxcens._base.errors import InputError, warn
from jaxcens._base.writing import PARTIAL_SUFFIX, write_atomically
from jaxcens._stages.tally import Tally
from jaxcens._study.lock import holding

FORMAT = 2


def _checksum(body: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


class RunFolder:
    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)

    @contextmanager
    def locked(self) -> Iterator[None]:
        if self.path.is_file():
            raise InputError(f"{self.path} is a file. Give a folder for the run.")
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
            version, _ = int(manifest["format"]), manifest["cells"]
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{file} is damaged. Delete it and run the same study again: the chunks are kept."
            ) from None
        if version > FORMAT:
            raise InputError(f"{self.path} has format {version}, from a later jaxcens. Upgrade to open it.")
        return dict(manifest)

    def check_is_free(self, cells: set[str]) -> None:
        """With no manifest, refuse a folder whose files a run would replace, unless its chunks are this study's."""
        stored = {folder.name for folder in self.path.glob("chunks/*")}
        taken = [name for name in ("summary.csv", "failures.csv") if (self.path / name).exists()]
        if stored - cells or (taken and not stored):
            raise InputError(f"{self.path} holds results that are not this study's. Choose another folder.")

    def write_manifest(self, manifest: dict[str, Any]) -> None:
        write_atomically(self.path / "manifest.json", json.dumps({"format": FORMAT, **manifest}, indent=1))

    def chunk_path(self, cell: str, start: int, stop: int, suffix: str = ".json") -> Path:
        return self.path / "chunks" / cell / f"{start:010d}-{stop:010d}{suffix}"

    def write_chunk(self, cell: str, start: int, stop: int, tally: Tally, table: bytes | None) -> None:
        """The sums are written last, and vouch for the table."""
        body = {"cell": cell, "start": start, "stop": stop, **tally.to_json()}
        if table is not None:
            write_atomically(self.chunk_path(cell, start, stop, ".parquet"), table)
            body["table"] = hashlib.sha256(table).hexdigest()
        write_atomically(self.chunk_path(cell, start, stop), json.dumps({**body, "checksum": _checksum(body)}))

    def read_chunks(self, cell: str, limit: int, tables: bool = False) -> Iterator[tuple[int, int, Tally]]:
        """Sound chunks below ``limit`` that do not overlap, in order. With ``tables``, only those that kept one."""
        names = (re.fullmatch(r"(\d+)-(\d+)\.json", file.name) for file in self.path.glob(f"chunks/{cell}/*.json"))
        reached = 0
        for start, stop in sorted(((int(m[1]), int(m[2])) for m in names if m), key=lambda r: (r[0], -r[1])):
            if start >= reached and stop <= limit and (tally := self._read_chunk(cell, start, stop, tables)):
                reached = stop
                yield start, stop, tally

    def _read_chunk(self, cell: str, start: int, stop: int, tables: bool) -> Tally | None:
        file = self.chunk_path(cell, start, stop)
        try:
            body = json.loads(file.read_bytes())
            sound = body.pop("checksum") == _checksum(body) and (body["cell"], body["start"], body["stop"]) == (
                cell,
                start,
                stop,
            )
            if sound and tables:
                if "table" not in body:
                    return None
                sound = hashlib.sha256(file.with_suffix(".parquet").read_bytes()).hexdigest() == body["table"]
        except (ValueError, KeyError, TypeError, AttributeError, OSError):
            sound = False
        if not sound:
            warn(f"The chunk {file} is damaged, and is left out. Running the study computes it again.")
        return Tally.from_json(body) if sound else None
