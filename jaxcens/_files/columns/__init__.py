"""From the cells of one column to numbers, times, codes or labels."""
