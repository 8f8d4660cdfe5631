"""Monte Carlo studies: their cells, the kernel, the runner and the run folder."""
