"""What to expect of a plan: exactly where that is possible, and else by simulation."""
