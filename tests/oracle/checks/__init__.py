"""Comparisons of the package with the reference. Each takes a combination and a ``Report``."""
