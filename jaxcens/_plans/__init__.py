"""How a test is run."""
