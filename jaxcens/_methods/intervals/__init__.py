"""Confidence intervals beyond those of Wald."""
