"""From the analyses of replications to sums, and from sums to performance measures."""
