"""Run the smoke tests on the lowest and on the newest versions of the libraries.

Each gets a fresh environment, and a deprecation is an error. The newest JAX needs a newer Python
than the lowest, so run this with the newest Python that you have, or name one with --newest-python.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def lowest_requirements() -> list[str]:
    """The latest patch of each lower bound."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    bounds = (re.match(r"([\w-]+)>=([\d.]+)", text) for text in project["dependencies"])
    return [f"{bound[1]}=={bound[2]}.*" for bound in bounds if bound]


def passes(python: str, requirements: list[str]) -> bool:
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run([python, "-m", "venv", folder], check=True)
        own = Path(folder, "Scripts/python.exe" if os.name == "nt" else "bin/python")
        wanted = [".", "pytest", "hypothesis", *requirements]
        subprocess.run([own, "-m", "pip", "install", "--quiet", *wanted], cwd=ROOT, check=True)
        subprocess.run([own, "-c", "import jax; print('JAX', jax.__version__)"], check=True)
        tests = [own, "-m", "pytest", "-q", "tests/test_smoke.py", "-m", "second"]
        return subprocess.call(tests, cwd=ROOT, env=os.environ | {"JAXCENS_CACHE": "off"}) == 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--lowest-python", default=sys.executable)
    parser.add_argument("--newest-python", default=sys.executable)
    options = parser.parse_args()
    outcomes = {
        "lowest": passes(options.lowest_python, lowest_requirements()),
        "newest": passes(options.newest_python, []),
    }
    for name, passed in outcomes.items():
        print(f"The {name} versions {'pass' if passed else 'FAIL'}.")
    return 0 if all(outcomes.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
