"""Analysing observed data."""
