"""Plans as users state them. Reading and checking one imports no JAX."""
