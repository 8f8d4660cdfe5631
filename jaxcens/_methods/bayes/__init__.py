"""Posteriors: three engines, and the summaries that they share."""
