"""Names as a paper prints them. Any other text stays as it is."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, Self

from jaxcens._plans.scheme import scheme_text

_LETTERS = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau "
GREEK = {name: chr(0x3B1 + i) for i, name in enumerate((_LETTERS + "upsilon phi chi psi omega").split())}
_CURVES = {"survival": "S", "hazard": "h", "cumulative_hazard": "H", "quantile": "Q"}
_WORDS = {
    **{name: name.upper() for name in ("mle", "mps", "ls", "wls", "blue", "hpd", "mse", "rmse", "mae", "rab", "nuts")},
    "mh": "Metropolis",
    "lindley": "Lindley",
    "tierney_kadane": "Tierney-Kadane",
    "wald": "Wald",
    "log_wald": "log-Wald",
    "equal_tail": "equal-tail",
    "bootstrap_percentile": "boot-p",
    "bootstrap_t": "boot-t",
    "bootstrap_bca": "BCa",
    "empirical_se": "empirical SE",
    "model_se": "model SE",
}


class Symbol(str):
    """Text with a form of its own in LaTeX, and its name as it is typed."""

    latex: str
    typed: str

    def __new__(cls, text: str, latex: str, typed: str) -> Self:
        made = super().__new__(cls, text)
        made.latex, made.typed = latex, typed
        return made


def word(name: str) -> str:
    """For a procedure, an engine or a measure."""
    return _WORDS.get(name) or name.replace("linex", "LINEX").replace("_", " ")


def symbol(name: str) -> str:
    """For a parameter, a target or a size."""
    if match := re.fullmatch(r"([a-z]+)_?(\d*)(?:\.([A-Za-z0-9]+))?", name):
        letter, index = (
            "lambda" if match[1] in ("lam", "lamb") else match[1],
            ",".join(filter(None, match.groups()[1:])),
        )
        if letter in GREEK and letter != "o":
            below = rf"_{{\mathrm{{{index}}}}}" * bool(index)
            return Symbol(GREEK[letter] + name[len(match[1]) :], rf"$\{letter}{below}$", name)
    if (match := re.fullmatch(r"(\w+)(\([-+\d.e]+\))", name)) and match[1] in _CURVES:
        return Symbol(_CURVES[match[1]] + match[2], f"${_CURVES[match[1]]}{match[2]}$", name)
    return Symbol(name, f"${name}$", name) if re.fullmatch("[A-Za-z]", name) else name


def scheme_symbol(schemes: Sequence[Sequence[int]]) -> Symbol:
    """The papers' short form, such as (0*4, 25), for each arm."""

    def written(scheme: Sequence[int], power: str) -> str:
        runs = [(value, len(list(run))) for value, run in itertools.groupby(scheme)]
        return (
            f"({', '.join(power.format(x, count) if count > 2 else ', '.join([str(x)] * count) for x, count in runs)})"
        )

    return Symbol(
        "; ".join(written(scheme, "{}*{}") for scheme in schemes),
        "; ".join(f"${written(scheme, '{}^{{{}}}')}$" for scheme in schemes),
        "; ".join(map(scheme_text, schemes)),
    )


def law_words(description: Any) -> str:
    """From a law's stored description."""
    if isinstance(description, str):
        name = re.sub("weibull|gompertz|kies|lomax|burr|pareto", lambda match: match[0].title(), description)
        name = name.replace("loglogistic", "log-logistic").removesuffix("_sd").replace("12", " XII")
        return f"the {name.replace('_', ' ')} law"
    for form, letter in (("survival", "S"), ("cdf", "F"), ("cumulative_hazard", "H")):
        if isinstance(text := description.get(form), str):
            return f"the law {letter}(t) = {text.replace(' ** ', '^').replace('**', '^')}"
    return law_words(description["threshold"]) if "threshold" in description else "the stated law"
