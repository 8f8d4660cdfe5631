"""The one way in which output reaches a user's disk.

An input, or a part of a run folder, is never replaced. A file that the user names is. A file that
jaxcens names replaces only its own earlier output, unless it is forced.
"""

import hashlib
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from jaxcens._base.errors import InputError
from jaxcens._base.writing import write_atomically

LEDGER = ".jaxcens-files"
"""It lists the files that jaxcens named in a folder, as ``sha256sum`` does."""
_RUN_PARTS = ("manifest.json", "study.toml", "summary.csv", "failures.csv", ".lock", ".holder")

Content = str | bytes


def _is_run(folder: Path) -> bool:
    manifest = folder / "manifest.json"
    return manifest.is_file() and (
        (folder / "chunks").is_dir() or b'"cells"' in manifest.read_bytes()
    )


def _run_of(path: Path) -> Path | None:
    """The run folder of which this is a part."""
    if path.name.lower() in _RUN_PARTS and _is_run(path.parent):
        return path.parent
    chunks = (x for x in (path, *path.parents) if x.name.lower() == "chunks")
    return next((x.parent for x in chunks if _is_run(x.parent)), None)


def _is_stream(path: Path) -> bool:
    return path.exists() and not (path.is_file() or path.is_dir())


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _ledger(folder: Path) -> dict[str, str]:
    file = folder / LEDGER
    lines = file.read_text("utf-8", "replace").splitlines() if file.is_file() else []
    return {name: checksum for checksum, _, name in (line.partition("  ") for line in lines)}


def is_theirs(folder: Path, name: str) -> bool:
    """Whether something has this name that jaxcens did not write, or that was changed since."""
    path = folder / name
    return path.exists() and not (path.is_file() and _ledger(folder).get(name) == _checksum(path))


def record(folder: Path, name: str) -> None:
    path = folder / name
    known = _ledger(folder) | ({name: _checksum(path)} if path.is_file() else {})
    write_atomically(folder / LEDGER, "".join(f"{y}  {x}\n" for x, y in known.items()))


def _put(path: Path, content: Content) -> None:
    if _is_stream(path):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    else:
        write_atomically(Path(os.path.realpath(path)), content)


@dataclass(frozen=True)
class Writer:
    inputs: tuple[Path | None, ...] = ()
    force: bool = False

    def check(self, *paths: Path | None) -> None:
        """Refuse what ``write`` would refuse, and two outputs in one file."""
        seen = set()
        for path in filter(None, paths):
            if _is_stream(path):
                continue
            real = Path(os.path.realpath(path))
            if cause := self._obstacle(real):
                raise InputError(f"cannot write {path}, since {cause}. Name another place.")
            if real in seen:
                raise InputError(f"two outputs would go to {path}. Give each its own name.")
            seen.add(real)

    def _obstacle(self, path: Path) -> str:
        if path.is_dir():
            return "it is a folder"
        if path.is_symlink():
            return "it is a link that leads to itself"
        if path.exists() and any(x and x.exists() and path.samefile(x) for x in self.inputs):
            return "that would overwrite the input"
        if run := _run_of(path):
            return f"that would overwrite a part of the run in {run}"
        nearest = next(x for x in path.parents if x.exists())
        if not nearest.is_dir():
            return f"{nearest} is a file, and no folder"
        if not all(os.access(x, os.W_OK) for x in (nearest, path) if x.exists()):
            return "it is write-protected"
        return ""

    def write(self, path: str | Path, content: Content) -> Path:
        """A link, a pipe or a device is written through."""
        self.check(Path(path))
        _put(Path(path), content)
        return Path(path)

    def check_chosen(self, folder: Path, names: Iterable[str]) -> None:
        """Refuse what ``write_chosen`` would refuse."""
        names = list(names)
        self.check(*(folder / name for name in (*names, LEDGER)))
        if not self.force and (taken := [name for name in names if is_theirs(folder, name)]):
            raise InputError(
                f"that would overwrite {', '.join(taken)} in {folder}, which jaxcens did not write "
                "as it stands. Name another folder, or add --force (in Python, force=True)."
            )

    def write_chosen(self, folder: str | Path, files: Mapping[str, Content]) -> list[Path]:
        """Write files whose names jaxcens chose. If one is refused, none is written."""
        folder = Path(folder)
        self.check_chosen(folder, files)
        for name, content in files.items():
            _put(folder / name, content)
            record(folder, name)
        return [folder / name for name in files]
