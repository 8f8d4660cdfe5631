"""Install the package, run a real study and print its table.

Further arguments go to ``jaxcens run``.
"""

import sys

from environment import install, run_module

install()
run_module("jaxcens", "run", "experiments/small_samples.toml", *sys.argv[1:])
