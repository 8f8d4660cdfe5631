"""``python -m jaxcens``."""

from jaxcens._cli.main import main

main()
