"""Install the package with its test tools, and run the tests.

Further arguments go to pytest, such as ``-m slow``.
"""

import sys

from environment import install, run_module

install("[dev]")
run_module(
    "pytest", "-q", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal", *sys.argv[1:]
)
