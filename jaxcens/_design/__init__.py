"""A plan's properties, distribution-free intervals, and the search for the best scheme."""
