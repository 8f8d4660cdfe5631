"""Families that users state, as a formula or as a Python function."""
