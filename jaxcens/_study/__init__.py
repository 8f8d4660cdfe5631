"""Monte Carlo studies: the grid of cells, how it is run and scored, and where it is kept."""
