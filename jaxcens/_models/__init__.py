"""How a unit fails, given its sample, causes and conditions; the data; and the likelihood."""
