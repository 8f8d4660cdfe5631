"""How a test is run: plans as stated, as sampled, and as seen in data."""
