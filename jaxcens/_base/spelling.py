"""The words that papers use for our names, and hints for a name that is mistyped."""

import re
from collections.abc import Collection
from difflib import get_close_matches
from typing import Any

_SYNONYMS = {
    "mle": "ml maximum_likelihood likelihood",
    "spacings": "mps mpse mpsp mse_spacings maximum_product_of_spacings product_of_spacings",
    "least_squares": "lse least_square",
    "ls": "lse ols",
    "wls": "wlse",
    "rank_regression": "rrx median_rank_regression",
    "mh": "mcmc metropolis metropolis_hastings m_h",
    "importance": "importance_sampling",
    "tierney_kadane": "tk t_k",
    "mean": "sel self se squared_error posterior_mean",
    "median": "ael absolute_error",
    "entropy": "gel gelf ge general_entropy",
    "linex": "llf",
    "wald": "aci asymptotic normal_approximation",
    "log_wald": "log_aci laci",
    "profile": "likelihood_ratio lr",
    "bootstrap_percentile": "boot_p bootp bootstrap_p percentile_bootstrap",
    "bootstrap_t": "boot_t boott",
    "bootstrap_bca": "bca boot_bca",
    "equal_tail": "bci cri credible equal_tailed",
    "hpd": "hpdi hdi",
    "length": "acl al ail width",
    "coverage": "cp",
    "bias": "",
    "mse": "mean_squared_error",
    "rmse": "root_mse",
    "mae": "mean_absolute_error",
    "rab": "arb mrab relative_absolute_bias",
    "resamples": "b boot bootstrap_size",
    "estimators": "loss losses loss_function loss_functions",
    "warmup": "burnin burn_in",
    "draws": "iterations iter",
    "trace": "a a_optimal a_optimality",
    "det": "d d_optimal d_optimality",
    "information_trace": "f_optimal f_optimality",
    "weibull": "weibull_2p",
    "lognormal": "log_normal",
    "loglogistic": "log_logistic fisk",
    "smallest_extreme_value": "sev",
}
"""Each name with other words for the very same thing."""
_DEFINITION = "State the family by cdf, survival or cumulative_hazard"
_TRANSLATIONS = {
    "t": ("stop_at", "A time limit is stop_at, and the threshold of an adaptive test is adapt_at."),
    "t1": ("stop_at", "The times of a plan are adapt_at, run_until, stop_at and deadline."),
    "t2": ("stop_at", "The times of a plan are adapt_at, run_until, stop_at and deadline."),
    "r": ("scheme", "The removals R are the scheme, and a number of failures r is m."),
    "k": ("group_size", "A group size is group_size, and the fewest failures are min_failures."),
    "h": ("hazard", "The hazard rate at the time t is hazard(t)."),
    "beta": ("shape", "What engineers call beta is shape."),
    "eta": ("scale", "What engineers call eta is scale."),
    "pdf": (
        "cdf",
        f"A density is not enough. {_DEFINITION}, which is the integral of the density.",
    ),
    "density": ("cdf", f"A density is not enough. {_DEFINITION}."),
    "hazard": ("cdf", f"A hazard rate is not enough. {_DEFINITION}, its integral from 0 to t."),
    "mcmc": ("mle", 'MCMC is Bayes with the engine mh: --bayes mh, or kind = "bayes".'),
    "bayes": ("mle", "In a command, Bayes is --bayes auto."),
    "bootstrap": (
        "wald",
        "A bootstrap interval is bootstrap_percentile, bootstrap_t or bootstrap_bca.",
    ),
}
"""Words that need a sentence. Each applies where the name beside it is a valid one."""


def _plain(name: object) -> str:
    return re.sub(r"[-\s]+", "_", str(name).strip().lstrip("-").lower())


def usual_name(name: Any, valid: Collection[str]) -> Any:
    """The valid name for which this is another word. Anything else is returned as it is."""
    if not isinstance(name, str) or name in valid:
        return name
    word = _plain(name)
    same = (x for x in valid if x in _SYNONYMS and word in (x, *_SYNONYMS[x].split()))
    return next(same, name)


def _is_typo(word: str, name: str) -> bool:
    """A short name, a digit or a last letter after an underscore may be a whole other thing."""
    marks = [re.findall(r"\d+|_\w$", text) for text in (word, name)]
    is_close = word == name or (len(name) > 4 and get_close_matches(word, [name], cutoff=0.8))
    return marks[0] == marks[1] and bool(is_close)


def hint(name: object, valid: Collection[str]) -> str:
    """A sentence for a name that is not valid. It is empty unless the meaning is plain."""
    by_head = {_plain(choice).partition("(")[0]: choice for choice in valid}
    word = _plain(name).partition("(")[0].rstrip("_")
    base, dot, label = word.partition(".")
    context, sentence = _TRANSLATIONS.get(base, ("", ""))
    if word not in by_head and {context, f"{context}{dot}{label}"} & by_head.keys():
        return sentence
    usual = usual_name(word, by_head)
    near = [usual] if usual in by_head else [head for head in by_head if _is_typo(word, head)]
    return f"Did you mean '{by_head[near[0]]}'?" if len(near) == 1 else ""
