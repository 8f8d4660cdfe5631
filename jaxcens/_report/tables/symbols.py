"""Names as a paper prints them. Any other text stays as it is."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

from jaxcens._plans.stated.scheme import scheme_text

_LETTERS = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau "
)
GREEK = {
    name: chr(0x3B1 + i) for i, name in enumerate((_LETTERS + "upsilon phi chi psi omega").split())
}
_CURVES = {"survival": "S", "hazard": "h", "cumulative_hazard": "H", "quantile": "Q"}
_WORDS = {
    **{
        name: name.upper()
        for name in ("mle", "mps", "ls", "wls", "blue", "hpd", "mse", "rmse", "mae", "rab", "nuts")
    },
    "spacings": "MPS",
    "mh": "Metropolis",
    "sd": "SD",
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
    "information_trace": "information trace",
    **{name: name.upper() for name in ("ks", "ad", "aic", "bic", "hqic")},
    "aicc": "AICc",
    "cvm": "CvM",
    "median_ae": "median AE",
    "cox_snell": "Cox-Snell",
    "firth": "Firth",
    "expected_wald": "expected-information Wald",
    "bootstrap_normal": "boot-normal",
    "plug_in": "plug-in",
    "log_rank": "log-rank",
    "rejection": "rejection rate",
    "adjusted_rejection": "adjusted power",
}


class Symbol(str):
    """Text with a form of its own in LaTeX, and its name as it is typed."""

    latex: str
    typed: str

    def __new__(cls, text: str, latex: str, typed: str) -> Self:
        made = super().__new__(cls, text)
        made.latex = latex
        made.typed = typed
        return made


class Words(str):
    """Text for people, with the name that it has in a CSV file."""

    typed: str

    def __new__(cls, text: str, typed: str) -> Self:
        made = super().__new__(cls, text)
        made.typed = typed
        return made


class Phrase(str):
    """Text in pieces, some of which are symbols."""

    pieces: tuple[str, ...]

    def __new__(cls, *pieces: str) -> Self:
        made = super().__new__(cls, "".join(pieces))
        made.pieces = pieces
        return made

    @property
    def typed(self) -> str:
        return "".join(map(as_typed, self.pieces))


def as_typed(text: str) -> str:
    return getattr(text, "typed", "" if text == "\u2013" else text)


def joined(separator: str, parts: Iterable[str]) -> Phrase:
    pieces = [piece for part in parts if part for piece in (separator, part)]
    return Phrase(*pieces[1:])


def stated_maths(latex: str, typed: str = "") -> Symbol:
    """What a user wrote as mathematics, with or without the dollar signs."""
    latex = latex.strip().strip("$")
    text = re.sub(r"\\([A-Za-z]+)", lambda match: GREEK.get(match[1], match[1]), latex)
    return Symbol(re.sub("[{}]", "", text), f"${latex}$", typed or latex)


def with_maths(text: str) -> Phrase:
    """A user's own caption, in which dollar signs enclose mathematics."""
    parts = re.split(r"(\$[^$]+\$)", text)
    return Phrase(*(stated_maths(x) if number % 2 else x for number, x in enumerate(parts)))


def priors_with_symbols(text: str) -> Phrase:
    """Set the names in a sentence such as "Priors: shape gamma(2, 1), scale flat."."""
    pieces = re.split(r"(?:(?<=riors: )|(?<=Bayes: )|(?<=, ))([^\W\d][\w.]*) (?=\w+[(,.])", text)
    tilde = Symbol(" ~ ", r" $\sim$ ", " ~ ")
    return Phrase(*(Phrase(symbol(x), tilde) if i % 2 else x for i, x in enumerate(pieces)))


def renamed(text: str, symbols: Mapping[str, str]) -> str:
    """With a user's symbols in the place of the names that they are given for."""
    if isinstance(text, Phrase):
        return Phrase(*(renamed(piece, symbols) for piece in text.pieces))
    name = as_typed(text)
    return stated_maths(symbols[name], name) if name in symbols else text


def word(name: str) -> str:
    """The word that a paper uses for a procedure, an engine or a measure."""
    return _WORDS.get(name) or name.replace("linex", "LINEX").replace("_", " ")


def fit_word(name: str) -> str:
    """A fit shows only one Wald interval unless asked, so that one needs no technical name."""
    return Words("asymptotic" if name == "log_wald" else word(name), word(name))


def symbol(name: str) -> str:
    """The symbol that a paper uses for a parameter, a target or a size."""
    if match := re.fullmatch(r"([a-z]+)_?(\d*)(?:\.([A-Za-z0-9]+))?", name):
        letter = "lambda" if match[1] in ("lam", "lamb") else match[1]
        index = ",".join(filter(None, match.groups()[1:]))
        if letter in GREEK and letter != "o":
            below = rf"_{{\mathrm{{{index}}}}}" if index else ""
            return Symbol(GREEK[letter] + name[len(match[1]) :], rf"$\{letter}{below}$", name)
    if (match := re.fullmatch(r"(\w+)(\([-+\d.e]+\))", name)) and match[1] in _CURVES:
        return Symbol(_CURVES[match[1]] + match[2], f"${_CURVES[match[1]]}{match[2]}$", name)
    return Symbol(name, f"${name}$", name) if re.fullmatch("[A-Za-z]", name) else name


def scheme_symbol(schemes: Sequence[Sequence[int]]) -> Symbol:
    """The papers' short form, such as (0*4, 25), for each arm."""

    def written(scheme: Sequence[int], power: str) -> str:
        runs = [(value, len(list(run))) for value, run in itertools.groupby(scheme)]
        parts = (power.format(x, n) if n > 2 else ", ".join([str(x)] * n) for x, n in runs)
        return f"({', '.join(parts)})"

    return Symbol(
        "; ".join(written(scheme, "{}*{}") for scheme in schemes),
        "; ".join(f"${written(scheme, '{}^{{{}}}')}$" for scheme in schemes),
        "; ".join(map(scheme_text, schemes)),
    )
