"""How the analysis of one sample ended."""

from collections.abc import Iterable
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
NOTHING_TO_PREDICT = "nothing_to_predict"
"""The same where the test withdrew too few units for the life that is asked about."""

_LIGHTER = "Use the median, or a proper prior with a light tail."
DOUBTS = {
    "long_tail": "Its tail is so long that some of its mass is out of reach. Use proper priors.",
    "infinite_estimate": (
        "Strictly, a mean or loss does not exist, for a far tail with no visible mass, which the "
        f"value shown leaves out. {_LIGHTER}"
    ),
    "thin_estimate": f"A mean or loss depends on few draws or on a long tail. {_LIGHTER}",
    "rough_grid": "The grid is too coarse for it, or misses a peak. Raise nodes, or use auto.",
    "rough_points": "Its weighted points fail their checks. Take more draws, or use auto.",
    "rough_chain": "Its chains mix badly, or miss a peak. Take more draws, or use auto.",
    "rough_auto": "Neither weighted points nor chains settle it. Use proper priors, or try nuts.",
    "rough_hyperprior": (
        "The hyperprior is so wide, or so far from the data, that its integral is only rough. "
        "Narrow it."
    ),
}
"""Why a posterior is doubtful, by the name of the event."""


def why_doubtful(events: Iterable[str]) -> str:
    return " ".join(DOUBTS[x] for x in events if x in DOUBTS) or "A fit of one sample says why."


def why_no_value(is_posterior: bool) -> str:
    if is_posterior:
        return f"The mean or loss does not exist there, or depends on a far tail. {_LIGHTER}"
    return "The number is infinite or undefined there. In the place of a mean life, use a quantile."


ADVICE = {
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

NONNEGATIVE_HINT = "If 0 is a valid value of a parameter, declare that parameter nonnegative."
