"""Families of lifetime distributions, with their parameters and priors."""
