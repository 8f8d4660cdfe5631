"""Exact expectations over the course of a test, as integrals over order statistics."""
