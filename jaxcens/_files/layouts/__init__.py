"""The layouts of life data. Each is one file, and one line in ``catalogue.py``."""
