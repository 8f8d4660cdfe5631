"""Set up ``.venv`` in the clone, with the package installed in it. This needs only Python."""

import hashlib
import os
import platform
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
PYTHON = ROOT / ".venv" / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def install(extras: str = "") -> None:
    """Does nothing if the same requirements are installed already."""
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("jaxcens needs Python 3.11 or later.")
    if sys.platform == "darwin" and platform.machine() == "x86_64":
        sys.exit(
            "JAX has no current build for Intel Macs. On Apple silicon, use a native arm64 Python."
        )
    digest = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + extras.encode()).hexdigest()[
        :16
    ]
    stamp = ROOT / ".venv" / f"installed-{digest}"
    if not stamp.exists():
        print(
            "Installing into .venv, which takes a few minutes the first time.",
            file=sys.stderr,
            flush=True,
        )
        if not PYTHON.exists():
            venv.create(ROOT / ".venv", with_pip=True)
        options = ["--quiet", "--no-compile", "--disable-pip-version-check"]
        if subprocess.call(
            [PYTHON, "-m", "pip", "install", *options, "--editable", f".{extras}"], cwd=ROOT
        ):
            sys.exit("The installation failed. Mend the cause above, and run this again.")
        stamp.touch()


def run_module(*arguments: str) -> None:
    """Python may keep bytecode, since nothing was compiled at installation."""
    variables = {
        key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"
    }
    sys.exit(subprocess.call([PYTHON, "-m", *arguments], cwd=ROOT, env=variables))


if __name__ == "__main__":
    install("[dev]")
