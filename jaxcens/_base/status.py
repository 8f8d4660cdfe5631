"""How the analysis of one sample ended."""

from enum import IntEnum


class Status(IntEnum):
    """Arrays hold these codes. Results and run folders hold the lower-case names."""

    CONVERGED = 0
    UNFINISHED = 1
    NO_FAILURES = 2
    NO_SPREAD = 3
    BOUNDARY = 4
    NOT_IDENTIFIED = 5
    NOT_CONVERGED = 6
    INVALID_SAMPLE = 7
    IMPROPER_POSTERIOR = 8
    NOT_FINITE = 9
    EXCEPTION = 10
    NO_EMPIRICAL_PRIOR = 11


STATUS_NAMES = tuple(status.name.lower() for status in Status)

NO_VALUE = "no_finite_value"
"""The cause for one missing number of an analysis that otherwise succeeded."""

DOUBTFUL = (
    "A posterior is doubtful if a mean or loss depends on a far tail or on few draws, if the chain "
    "mixed badly, if the grid or the importance sample is too small, or if a second peak was "
    "missed. Use the median, proper priors, more draws or nodes, or the engine auto. A fit of one "
    "sample names the cause."
)

ADVICE = {
    NO_VALUE: (
        "The number is infinite, does not exist or depends on a far tail. For a posterior mean or "
        "loss, use the median or a proper prior with a light tail. For a heavy-tailed mean life, "
        "use a quantile."
    ),
    "no_failures": (
        "No unit failed, so the likelihood rises without end as lives get longer. Test for longer, "
        "or use Bayes with proper priors."
    ),
    "no_spread": (
        "Every failure is at the largest time, so the data say nothing of the spread of lives. Fix "
        "the shape (--fix), or use a family with one parameter."
    ),
    "boundary": (
        "The likelihood keeps rising as a parameter runs to the edge of its range. Fix a parameter "
        "(--fix), or try a simpler family."
    ),
    "not_identified": (
        "Different parameter values fit equally well. Fix one of the parameters (--fix)."
    ),
    "not_converged": (
        "Newton's method found no maximum from any start. Fix a parameter, or try another family. "
        "If a parameter sets where the lifetimes begin or end, use the product of spacings "
        "(--method spacings), which has a maximum there."
    ),
    "invalid_sample": (
        "A time is not inside the family's support at this precision, or a removal rule gave an "
        "impossible number."
    ),
    "improper_posterior": (
        "The posterior does not integrate to one with these priors and data. Give proper priors "
        "(--prior), or fix a parameter."
    ),
    "exception": "The estimator raised an exception.",
    "no_empirical_prior": (
        "The marginal likelihood keeps rising as a hyperparameter grows. Give that one a value, or "
        "a hyperprior with a bounded range."
    ),
    "not_finite": "The method returned no finite number.",
}

ROUGH_HYPERPRIOR = (
    "The hyperprior is so wide, or so far from the data, that its integral is only rough. "
    "Narrow it."
)
NONNEGATIVE_HINT = "If 0 is a valid value of a parameter, declare that parameter nonnegative."
