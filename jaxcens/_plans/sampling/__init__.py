"""Drawing samples under a plan."""
