"""Special functions, random streams, root finding and optimisation, all fit for ``vmap``."""
