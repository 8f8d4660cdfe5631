"""The likelihood in unconstrained coordinates, and the search for its maximum."""
