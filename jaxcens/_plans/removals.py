"""Rules that choose the removals while the test runs."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxcens._base import checks
from jaxcens._base.deferred import Array, jax, jnp
from jaxcens._base.errors import InputError, quoted
from jaxcens._base.precision import working_in
from jaxcens._base.tracing import tracing
from jaxcens._numerics.lazy import elementary, normal, streams

Values = Mapping[str, Any]
LINKS = ("logit", "probit", "cloglog")
_LEAST_LOG_PROBABILITY = -50.0


class Stage(NamedTuple):
    """What a rule knows just after a failure.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.Plan(n=9, m=3, removals=lambda key, stage: stage.removable // 2).m
    3
    """

    number: Array
    """Of this failure, from 1."""
    time: Array
    gap: Array
    """The time since the last failure, or since the start."""
    at_risk: Array
    """Units, or groups, on test just before this failure."""
    removable: Array
    """The most that can be withdrawn if the test is still to reach m failures."""


class Mechanism:
    """A rule without its numbers, which kernels take as data. The law of the removals is stated by a recursion."""

    reads_time = False

    def recursion(self, stage: Stage, values: Values) -> tuple[Array, Callable[[Array], Array]]:
        """ln P(0), and the function ln P(r + 1) - ln P(r)."""
        raise NotImplementedError

    def log_probability(self, removed: Array, stage: Stage, values: Values) -> Array:
        raise NotImplementedError

    def draw(self, key: Array, stage: Stage, values: Values) -> Array:
        """By inversion, so that common random numbers give nearby rules nearby tests."""
        first, ratio = self.recursion(stage, values)

        def next_count(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            count, log_mass, left = state
            log_mass = log_mass + ratio(count)
            return count + 1, log_mass, left - jnp.exp(log_mass)

        start: tuple[Array, Array, Array] = jnp.zeros(()), first, streams.uniform_at(key, 0) - jnp.exp(first)
        count = jax.lax.while_loop(lambda state: (state[2] > 0) & (state[0] < stage.removable), next_count, start)[0]
        return jnp.where(jnp.isnan(first), jnp.nan, count)


def _log_choose(n: Array, r: Array) -> Array:
    return jax.lax.lgamma(n + 1.0) - jax.lax.lgamma(r + 1.0) - jax.lax.lgamma(n - r + 1.0)


def link_logs(link: str, eta: Array) -> tuple[Array, Array]:
    """ln p and ln(1 - p)."""
    if link == "logit":
        return -elementary.softplus(-eta), -elementary.softplus(eta)
    if link == "probit":
        return -normal.cumulative_hazard(-eta), -normal.cumulative_hazard(eta)
    return elementary.log_cdf(eta), -jnp.exp(eta)


@dataclass(frozen=True)
class _Coins(Mechanism):
    """Each removable unit is withdrawn with one probability: a constant, a linked predictor, or a user's function."""

    link: str | None = None
    function: Callable[[Stage], Array] | None = None

    @property
    def reads_time(self) -> bool:  # type: ignore[override]
        return self.link is not None or self.function is not None

    def logs(self, stage: Stage, values: Values) -> tuple[Array, Array]:
        if self.link is None:
            p = values["p"] if self.function is None else jnp.asarray(self.function(stage), float)
            log_p = elementary.log(p)
            return log_p, jnp.where(jnp.isnan(log_p), jnp.nan, elementary.log1p(-p))
        offset = jnp.asarray(values["offset"])[stage.number - 1]
        return link_logs(self.link, values["intercept"] + values["slope"] * stage.gap + offset)

    def recursion(self, stage: Stage, values: Values) -> tuple[Array, Callable[[Array], Array]]:
        log_p, log_q = self.logs(stage, values)
        log_q, n = jnp.maximum(log_q, _LEAST_LOG_PROBABILITY), stage.removable
        return n * log_q, lambda r: elementary.log((n - r) / (r + 1)) + log_p - log_q

    def log_probability(self, removed: Array, stage: Stage, values: Values) -> Array:
        (log_p, log_q), kept = self.logs(stage, values), stage.removable - removed
        coins = removed * jnp.where(removed > 0, log_p, 0) + kept * jnp.where(kept > 0, log_q, 0)
        return _log_choose(stage.removable, removed) + coins


@dataclass(frozen=True)
class _MixedCoins(Mechanism):
    def recursion(self, stage: Stage, values: Values) -> tuple[Array, Callable[[Array], Array]]:
        n, a, b = stage.removable, values["a"], values["b"]
        first = self.log_probability(jnp.zeros(()), stage, values)
        return first, lambda r: elementary.log((n - r) * (r + a) / ((r + 1) * (n - r - 1 + b)))

    def log_probability(self, removed: Array, stage: Stage, values: Values) -> Array:
        n, a, b, lgamma = stage.removable, values["a"], values["b"], jax.lax.lgamma
        mixed = lgamma(removed + a) + lgamma(n - removed + b) - lgamma(n + a + b)
        return _log_choose(n, removed) + mixed - lgamma(a) - lgamma(b) + lgamma(a + b)


@dataclass(frozen=True)
class _Chosen(Mechanism):
    function: Callable[[Array, Stage], Array]
    reads_time = True

    def draw(self, key: Array, stage: Stage, values: Values) -> Array:
        count = jnp.asarray(self.function(streams.typed(key), stage), float)
        return jnp.where((count >= 0) & (count <= stage.removable) & (count == jnp.round(count)), count, jnp.nan)

    def log_probability(self, removed: Array, stage: Stage, values: Values) -> Array:
        raise InputError("a rule that returns a count has no likelihood. State its probability with Binomial(p=...).")


class _Holder:
    """A user's function, equal only to itself: a new rule is traced anew, with whatever the function now reads."""

    def __init__(self, function: Callable[..., Array], arguments: tuple[str, ...]) -> None:
        try:
            inspect.signature(function).bind(*arguments)
        except TypeError:
            raise InputError(f"the removal function must take ({', '.join(arguments)}).") from None
        self.function, self.name = function, f"function {getattr(function, '__name__', 'custom')}"

    def __call__(self, *arguments: Any) -> Array:
        with tracing(f"removal {self.name}"):
            return self.function(*arguments)


class Rule:
    _mechanism: Mechanism
    _settings: dict[str, Any]

    def _values(self, size: int) -> Values:
        return {key: np.float64(value) for key, value in self._settings.items() if isinstance(value, float)}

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
        function = _Holder(p, ("stage",)) if callable(p) else None
        self._mechanism = _Coins(function=function)
        self._settings = {"rule": "binomial", "p": function.name if function else checks.number("p", p, 0, 1, True)}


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

    _mechanism = _MixedCoins()

    def __init__(self, a: float, b: float) -> None:
        self._settings = {"rule": "beta_binomial", "a": checks.number("a", a, 0), "b": checks.number("b", b, 0)}


class Uniform(Rule):
    """Every possible number of removals is equally likely.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.Plan(n=20, m=8, removals=jc.Uniform()).removals
    Uniform()
    """

    _mechanism = _MixedCoins()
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
        self.intercept, self.slope = checks.number("intercept", intercept), checks.number("slope", slope)
        self.link = checks.choice("link", link, LINKS)
        self._mechanism = _Coins(link=link)
        self._settings = {"rule": "glm", "link": link, "intercept": self.intercept, "slope": self.slope}
        if (covariates is None) != (coefficients is None):
            raise InputError("covariates and coefficients go together. Give both or neither.")
        self.covariates, self.coefficients = None, None
        if covariates is not None:
            self.coefficients = [checks.number("a coefficient", value) for value in checks.several(coefficients)]
            self.covariates = covariate_rows(covariates, len(self.coefficients))
            self._settings |= {"covariates": self.covariates, "coefficients": self.coefficients}

    def probability(self, gap: Any) -> Any:
        """The chance that a removable unit is withdrawn after this gap, with the covariates at 0."""
        with working_in():
            return np.exp(np.asarray(link_logs(self.link, self.intercept + self.slope * np.asarray(gap, float))[0]))

    def _check(self, m: int) -> None:
        if self.covariates is not None and len(self.covariates) not in (m - 1, m):
            raise InputError(
                f"covariates has {len(self.covariates)} rows. Give {m - 1}, one per stage before the last."
            )

    def _values(self, size: int) -> Values:
        offset = np.zeros(size)
        if self.covariates:
            offset[: len(self.covariates)] = np.array(self.covariates) @ np.array(self.coefficients)
        return {**super()._values(size), "offset": offset}


def covariate_rows(given: Any, width: int | None = None) -> list[list[float]]:
    rows = [[checks.number("a covariate", value) for value in checks.several(row)] for row in checks.several(given)]
    if any(len(row) != (width or len(rows[0])) for row in rows):
        raise InputError("each row of covariates needs one value for each coefficient.")
    return rows


class _Custom(Rule):
    def __init__(self, function: Callable[[Array, Stage], Array]) -> None:
        holder = _Holder(function, ("key", "stage"))
        self._mechanism, self._settings = _Chosen(holder), {"rule": holder.name}

    def __repr__(self) -> str:
        return str(self._settings["rule"])


RULES: dict[str, type[Rule]] = {"binomial": Binomial, "uniform": Uniform, "beta_binomial": BetaBinomial, "glm": GLM}


_FORMS = {"binomial": ("p",), "uniform": (), "beta_binomial": ("a", "b"), "glm": ("intercept", "slope")}


def rule_table(text: str) -> dict[str, Any]:
    """From the short form, such as ``binomial(0.3)``."""
    name, arguments = checks.call("removal rule", text, _FORMS)
    return {"rule": name, **dict(zip(_FORMS[name], arguments, strict=True))}


def as_rule(given: Any) -> Rule:
    """A rule from itself, from a function ``rule(key, stage)``, or from a text or table as in a study file."""
    if isinstance(given, Rule):
        return given
    if isinstance(given, str):
        given = rule_table(given)
    if isinstance(given, Mapping):
        if "rule" not in given:
            raise InputError(f"removals needs a rule: one of {', '.join(RULES)}.")
        kind = RULES[checks.choice("removal rule", given["rule"], RULES)]
        options, wanted = {k: v for k, v in given.items() if k != "rule"}, inspect.signature(kind).parameters
        for key in options:
            checks.choice(f"key of the {given['rule']} rule", key, wanted)
        if missing := [key for key, value in wanted.items() if value.default is value.empty and key not in options]:
            raise InputError(f"the {given['rule']} rule needs {' and '.join(missing)}.")
        return kind(**options)
    if callable(given) and not isinstance(given, type):
        return _Custom(given)
    raise InputError(f"removals must be a rule such as Binomial(0.3), or a function, not {quoted(given)}.")


def rule_settings(rule: Rule) -> dict[str, Any]:
    return rule._settings


def rule_values(rule: Rule, m: int) -> Values:
    """Its numbers for a test of ``m`` failures, which it must suit."""
    rule._check(m)
    return rule._values(m)


def mechanism_of(rule: Rule) -> Mechanism:
    return rule._mechanism
