"""Reading users' files. Nothing here imports JAX or pandas."""
