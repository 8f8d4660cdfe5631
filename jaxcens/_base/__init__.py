"""Errors, limits and input checks. Nothing here imports JAX."""
