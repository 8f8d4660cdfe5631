"""What fails: lifetime laws, their parameters and priors, and the targets that they define."""
