"""A posterior's summaries, against a dense grid."""

from oracle import calls
from oracle.reference import posterior as reference

# In posterior SDs: for the mean, the SD and the median, and for the 95% limits.
TOLERANCES = {"quadrature": (0.005, 0.02), "auto": (0.05, 0.2), "importance": (0.05, 0.2)}


def posterior(case, report):
    data = calls.sample(case)
    fitted = calls.fit(case, data)
    if not report.has_estimate(fitted):
        return
    rows = calls.rows(data)

    def log_posterior(point):
        pairs = zip(case.free, point, strict=True)
        log_prior = sum(calls.prior(case, name)[1](x[:, 0]) for name, x in pairs)
        return log_prior + case.log_likelihood(case.constrained(point), rows)

    central, outer = TOLERANCES[calls.method(case).engine]
    # A jump in the density may fall anywhere within a cell of the grid.
    jumps = case.model.threshold or "moving_end" in case.model.family.traits
    summaries = reference.summaries(log_posterior, case.constrained, case.free, jumps)
    for name, right in summaries.items():
        lower, upper = fitted.interval(name, "equal_tail")
        given = {
            "mean": (fitted.estimate(name, "mean"), central),
            "sd": (fitted.se(name), central),
            "median": (fitted.estimate(name, "median"), central),
            "lower": (lower, outer),
            "upper": (upper, outer),
        }
        for key, (value, tolerance) in given.items():
            expected, cell = right[key]
            atol = tolerance * right["sd"][0] + cell * (1 if jumps else 0.1)
            report.compare(
                f"the posterior {key} of {name}", value, expected, 0, atol, fitted.warnings
            )
