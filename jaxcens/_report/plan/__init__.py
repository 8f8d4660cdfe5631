"""The plots and report of a test plan."""
