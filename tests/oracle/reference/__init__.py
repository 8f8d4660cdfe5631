"""Slow, plain answers in NumPy and SciPy. Nothing here imports the package or JAX."""
