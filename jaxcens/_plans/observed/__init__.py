"""The plan behind observed data: checking it against them, or inferring it from them."""
