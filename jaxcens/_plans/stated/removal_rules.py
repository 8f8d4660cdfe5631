"""Rules that choose the removals while the test runs, as users state them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.arrays import Array
from jaxcens._base.errors import InputError, quoted, tracing
from jaxcens._plans.stated.removal_mechanisms import (
    LINKS,
    BetaBinomialMechanism,
    BinomialMechanism,
    FunctionMechanism,
    Mechanism,
    Stage,
    Values,
    link_logs,
)


class _UserFunction:
    """It equals only itself, so a new rule is traced anew, with whatever the function now reads."""

    def __init__(self, function: Callable[..., Array], arguments: tuple[str, ...]) -> None:
        try:
            inspect.signature(function).bind(*arguments)
        except TypeError:
            raise InputError(f"the removal function must take ({', '.join(arguments)}).") from None
        self.function = function
        self.name = f"function {getattr(function, '__name__', 'custom')}"

    def __call__(self, *arguments: Any) -> Array:
        with tracing(f"removal {self.name}"):
            return self.function(*arguments)


class Rule:
    _mechanism: Mechanism
    _settings: dict[str, Any]

    def _values(self, size: int) -> Values:
        return {
            key: np.float64(value)
            for key, value in self._settings.items()
            if isinstance(value, float)
        }

    def _check(self, m: int) -> None:
        """Refuse a rule that does not suit a test of ``m`` failures."""

    @property
    def _holds_function(self) -> bool:
        return getattr(self._mechanism, "function", None) is not None

    def __repr__(self) -> str:
        shown = [f"{key}={value!r}" for key, value in self._settings.items() if key != "rule"]
        return f"{type(self).__name__}({', '.join(shown)})"


class Binomial(Rule):
    """Each removable unit is withdrawn with the same probability.

    Parameters
    ----------
    p
        A number, or a JAX function of the ``Stage``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.Plan(n=20, m=8, removals=jc.Binomial(0.3)).removals
    Binomial(p=0.3)
    """

    def __init__(self, p: float | Callable[[Stage], Array]) -> None:
        function = _UserFunction(p, ("stage",)) if callable(p) else None
        self._mechanism = BinomialMechanism(function=function)
        self._settings = {
            "rule": "binomial",
            "p": function.name if function else checks.number("p", p, 0, 1, True),
        }


class BetaBinomial(Rule):
    """Binomial removals, with p drawn from Beta(a, b) at each stage.

    Parameters
    ----------
    a
        The first shape.
    b
        The second.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.Plan(n=20, m=8, removals=jc.BetaBinomial(2, 5)).removals
    BetaBinomial(a=2.0, b=5.0)
    """

    _mechanism = BetaBinomialMechanism()

    def __init__(self, a: float, b: float) -> None:
        self._settings = {
            "rule": "beta_binomial",
            "a": checks.number("a", a, 0),
            "b": checks.number("b", b, 0),
        }


class Uniform(Rule):
    """Every possible number of removals is equally likely.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.Plan(n=20, m=8, removals=jc.Uniform()).removals
    Uniform()
    """

    _mechanism = BetaBinomialMechanism()
    _settings = {"rule": "uniform"}

    def _values(self, size: int) -> Values:
        return {"a": np.float64(1), "b": np.float64(1)}


class GLM(Rule):
    """Binomial removals with link(p) = intercept + slope * gap + covariates[stage] @ coefficients.

    Parameters
    ----------
    intercept
        Of the linear predictor.
    slope
        Its change per unit of time since the last failure.
    link
        ``logit``, ``probit`` or ``cloglog``.
    covariates
        A row for each stage before the last, and a column for each coefficient.
    coefficients
        Of the covariates.

    Examples
    --------
    >>> import jaxcens as jc
    >>> round(float(jc.GLM(-1, 2).probability(0.5)), 4)
    0.5
    """

    def __init__(
        self,
        intercept: float,
        slope: float,
        link: str = "logit",
        covariates: Any = None,
        coefficients: Sequence[float] | None = None,
    ) -> None:
        self.intercept = checks.number("intercept", intercept)
        self.slope = checks.number("slope", slope)
        self.link = checks.choice("link", link, LINKS)
        self._mechanism = BinomialMechanism(link=link)
        self._settings = {
            "rule": "glm",
            "link": link,
            "intercept": self.intercept,
            "slope": self.slope,
        }
        if (covariates is None) != (coefficients is None):
            raise InputError("covariates and coefficients go together. Give both or neither.")
        self.covariates = None
        self.coefficients = None
        if covariates is not None:
            self.coefficients = [
                checks.number("a coefficient", value) for value in checks.several(coefficients)
            ]
            self.covariates = covariate_rows(covariates, len(self.coefficients))
            self._settings |= {"covariates": self.covariates, "coefficients": self.coefficients}

    def probability(self, gap: Any) -> Any:
        """The chance that a removable unit is withdrawn after this gap, at covariates of 0."""
        predictor = self.intercept + self.slope * np.asarray(gap, float)
        with np.errstate(over="ignore"):
            return np.exp(link_logs(self.link, predictor)[0])

    def _check(self, m: int) -> None:
        if self.covariates is not None and len(self.covariates) not in (m - 1, m):
            raise InputError(
                f"covariates has {len(self.covariates)} rows. "
                f"Give {m - 1}, one per stage before the last."
            )

    def _values(self, size: int) -> Values:
        offset = np.zeros(size)
        if self.covariates:
            offset[: len(self.covariates)] = np.array(self.covariates) @ np.array(self.coefficients)
        return {**super()._values(size), "offset": offset}


def covariate_rows(given: Any, width: int | None = None) -> list[list[float]]:
    rows = [
        [checks.number("a covariate", value) for value in checks.several(row)]
        for row in checks.several(given)
    ]
    if any(len(row) != (width or len(rows[0])) for row in rows):
        raise InputError("each row of covariates needs one value for each coefficient.")
    return rows


class _Custom(Rule):
    def __init__(self, function: Callable[[Array, Stage], Array]) -> None:
        holder = _UserFunction(function, ("key", "stage"))
        self._mechanism = FunctionMechanism(holder)
        self._settings = {"rule": holder.name}

    def __repr__(self) -> str:
        return str(self._settings["rule"])


RULES: dict[str, type[Rule]] = {
    "binomial": Binomial,
    "uniform": Uniform,
    "beta_binomial": BetaBinomial,
    "glm": GLM,
}


_FORMS = {
    "binomial": ("p",),
    "uniform": (),
    "beta_binomial": ("a", "b"),
    "glm": ("intercept", "slope"),
}


def rule_table(text: str) -> dict[str, Any]:
    """Read the short form, such as ``binomial(0.3)``."""
    name, arguments = checks.call("removal rule", text, _FORMS)
    return {"rule": name, **dict(zip(_FORMS[name], arguments, strict=True))}


def as_rule(given: Any) -> Rule:
    """A rule from itself, from a function ``rule(key, stage)``, or from a text or a table."""
    if isinstance(given, Rule):
        return given
    if isinstance(given, str):
        given = rule_table(given)
    if isinstance(given, Mapping):
        if "rule" not in given:
            raise InputError(f"removals needs a rule: one of {', '.join(RULES)}.")
        kind = RULES[checks.choice("removal rule", given["rule"], RULES)]
        options = {key: value for key, value in given.items() if key != "rule"}
        wanted = inspect.signature(kind).parameters
        for key in options:
            checks.choice(f"key of the {given['rule']} rule", key, wanted)
        if missing := [
            key
            for key, value in wanted.items()
            if value.default is value.empty and key not in options
        ]:
            raise InputError(f"the {given['rule']} rule needs {' and '.join(missing)}.")
        return kind(**options)
    if callable(given) and not isinstance(given, type):
        return _Custom(given)
    raise InputError(
        f"removals must be a rule such as Binomial(0.3), or a function, not {quoted(given)}."
    )


def rule_settings(rule: Rule) -> dict[str, Any]:
    return rule._settings


def rule_values(rule: Rule, m: int, rows: int | None = None) -> Values:
    """Its numbers for a test of ``m`` failures, which it must suit."""
    rule._check(m)
    return rule._values(rows or m)


def mechanism_of(rule: Rule) -> Mechanism:
    return rule._mechanism
