"""Compiling, caching, batching and devices, for any pure function. Nothing here knows statistics."""
