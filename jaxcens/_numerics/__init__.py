"""Special functions, random numbers, roots, integrals and Newton's method."""
