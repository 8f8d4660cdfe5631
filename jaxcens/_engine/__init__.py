"""Compiling, caching and batching any pure function. Nothing here knows statistics."""
