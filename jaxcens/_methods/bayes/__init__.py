"""Bayesian inference: the posterior, its tails, the engines and the summaries."""
