"""Build the manual as a site. Open site/index.html afterwards."""

from environment import install, run_module

install("[dev]")
run_module("sphinx", "--quiet", "--fail-on-warning", "--conf-dir", "docs", ".", "site")
