"""A plain reference, seeded combinations of features, and checks of the package against both."""
