"""Families and models, as users hold them."""

import inspect
import keyword
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxcens._api.public import Public, inner, shown
from jaxcens._base import checks
from jaxcens._base.errors import InputError
from jaxcens._base.grid import combinations
from jaxcens._families import family as inner_family
from jaxcens._families.catalogue import FAMILIES, as_family
from jaxcens._families.custom.stated import Definition, custom_family
from jaxcens._families.proportional_hazards import ProportionalHazards
from jaxcens._models import model as inner_model
from jaxcens._models.lifetimes import Lifetimes


class Family(Public[inner_family.Family]):
    """A family of lifetime distributions.

    Call it with values for its parameters to get a ``Model``.

    State exactly one of the first four, as a formula in ``t`` or as a JAX function ``f(t,
    parameter, ...)``.

    Parameters
    ----------
    cumulative_hazard
        H(t).
    survival
        S(t).
    cdf
        F(t).
    density
        f(t), which is integrated. It is much slower than the others.
    real
        The parameters that take either sign. All others are positive.
    unit
        Those that lie between 0 and 1.
    nonnegative
        Those that are positive or 0, so that an estimate may be 0.
    support
        The range of the lifetimes.
    name
        A name for tables.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.Family(survival="exp(-(t / b)^a)")(a=2, b=6).survival(6).round(4).item()
    0.3679
    """

    name = shown("name", "Its name, or its formula.")

    def __init__(
        self,
        *,
        cumulative_hazard: Definition | None = None,
        survival: Definition | None = None,
        cdf: Definition | None = None,
        density: Definition | None = None,
        real: Sequence[str] = (),
        unit: Sequence[str] = (),
        nonnegative: Sequence[str] = (),
        support: Sequence[float] = (0.0, math.inf),
        name: str | None = None,
    ) -> None:
        self._inner = custom_family(**{key: x for key, x in locals().items() if key != "self"})

    @property
    def parameters(self) -> tuple[str, ...]:
        return tuple(self._inner.ranges)

    def __call__(self, /, *unnamed: Any, fixed: Sequence[str] = (), **params: Any) -> "Model":
        if unnamed:
            values = [*map(repr, unnamed), *["..."] * len(self.parameters)]
            names = [f"{x}_" if keyword.iskeyword(x) else x for x in self.parameters]
            named = ", ".join(map("=".join, zip(names, values, strict=False)))
            raise InputError(
                f"books differ on the order of parameters, so give them by name, as in ({named})."
            )
        # A parameter may be named as a word of Python's own, and is then written as in lambda_.
        reserved = {f"{name}_": name for name in self.parameters if keyword.iskeyword(name)}
        return Model(self, {reserved.get(name, name): x for name, x in params.items()}, fixed)

    def grid(self, /, *, fixed: Sequence[str] = (), **params: Any) -> list["Model"]:
        """A model for every combination of the lists among ``params``."""
        return [Model(self, point, fixed) for point in combinations(checks.flattened(params))]

    def __repr__(self) -> str:
        return f"<Family {self.name}: {', '.join(self.parameters)}>"


_BUILT_IN_DOC = """The family ``{name}``: {family}

Parameters
----------
{names}
    Their values, or priors to draw them from.

Returns
-------
A ``Model``.

Examples
--------
>>> import jaxcens as jc
>>> jc.{title}({values})
{name}({values})
"""


def _built_in(name: str) -> Family:
    family = Family._of(FAMILIES[name])
    family.__doc__ = _BUILT_IN_DOC.format(
        name=name,
        family=inspect.getdoc(FAMILIES[name]),
        names=", ".join(family.parameters),
        values=", ".join(f"{parameter}=2" for parameter in family.parameters),
        title=type(FAMILIES[name]).__name__,
    )
    return family


BUILT_IN = {type(family).__name__: _built_in(name) for name, family in FAMILIES.items()}
"""The keys are the names under which the package offers the families."""


def family_of(family: inner_family.Family) -> Family:
    return next((one for one in BUILT_IN.values() if inner(one) == family), Family._of(family))


class Model(Public[inner_model.Model]):
    """A family with values for its parameters, and with any samples, causes and stresses.

    Its curves are those of a unit at the use condition, under all causes.

    Parameters
    ----------
    family
        A ``Family``, or the name of one.
    params
        The values. One that is written with labels, as ``"scale.wear"``, is separate for each
        sample or cause. A prior in place of a value draws the truth anew in each replication.
        ``acceleration`` is the extra parameter of a partially accelerated plan. A target such as
        ``B10`` may stand in for a parameter that is left out.
    fixed
        The parameters that a study's methods take as known.
    causes
        The labels of competing risks.
    stress
        Relations such as ``"arrhenius(celsius)"``, each with its parameter ``effect.celsius``.
    use
        The value of each condition in use.
    acts_on
        Whether a stress acts on ``"time"`` or on the ``"hazard"``.
    threshold
        Whether to add the parameter ``threshold``, before which nothing fails.
    depends
        Parameters as formulas in the conditions and in new parameters.
    real
        Those new parameters that may take either sign.

    Examples
    --------
    >>> import jaxcens as jc
    >>> params = {"shape": 2, "scale.wear": 30, "scale.shock": 40}
    >>> model = jc.Model("weibull", params, causes=["wear", "shock"])
    >>> round(model.mean(), 2)
    21.27
    """

    params = shown("params", "The values, by name.")
    fixed = shown("fixed", "The parameters that a study takes as known.")

    def __init__(
        self,
        family: Family | str | Mapping[str, Family | str],
        params: Mapping[str, Any],
        fixed: Sequence[str] = (),
        *,
        causes: Sequence[str] = (),
        stress: str | Sequence[str] = (),
        use: Mapping[str, float] | None = None,
        acts_on: str | None = None,
        threshold: bool = False,
        depends: Mapping[str, str] | None = None,
        real: Sequence[str] = (),
    ) -> None:
        options = {
            "stress": stress,
            "use": use,
            "acts_on": acts_on,
            "threshold": threshold,
            "depends": depends,
        }
        self._inner = inner_model.Model.stated(
            as_family(inner(family)), params, fixed, causes, real=real, **options
        )
        self._family = family if isinstance(family, Family) else None

    @property
    def family(self) -> Family:
        return getattr(self, "_family", None) or family_of(self._inner.structure.family.unshifted)

    def _lives(self, arm: str | None) -> Lifetimes:
        structure = self._inner.structure
        if lacking := [name for name, value in structure.use if value is None]:
            raise InputError(
                "the model's curves are taken at the use condition. "
                f"Give use, as {lacking[0]}=VALUE."
            )
        if bool(structure.arms) == (arm is None):
            raise InputError(
                f"name one of the samples {', '.join(structure.arms)} as arm=."
                if structure.arms
                else "the model has no samples. Leave arm out."
            )
        number = (
            None
            if arm is None
            else structure.arms.index(checks.choice("sample", arm, structure.arms))
        )
        return Lifetimes(self._inner, structure.at(number))

    def cumulative_hazard(self, t: Any, *, arm: str | None = None) -> Any:
        """``arm``, here and in the other curves, names one of the model's samples."""
        return self._lives(arm).cumulative_hazard(np.asarray(t, float))[()]

    def survival(self, t: Any, *, arm: str | None = None) -> Any:
        return np.exp(-self.cumulative_hazard(t, arm=arm))

    def hazard(self, t: Any, *, arm: str | None = None) -> Any:
        return self._lives(arm).hazard(np.asarray(t, float))[()]

    def density(self, t: Any, *, arm: str | None = None) -> Any:
        survival = self.survival(t, arm=arm)
        return np.where(survival == 0, 0, self.hazard(t, arm=arm))[()] * survival

    def quantile(self, p: Any, *, arm: str | None = None) -> Any:
        p = np.asarray(p, float)
        if not np.all((p > 0) & (p < 1)):
            raise InputError("p must lie strictly between 0 and 1.")
        return self._lives(arm).times_at(np.asarray(-np.log1p(-p)))[0][()]

    def mean(self, *, arm: str | None = None) -> float:
        return self._lives(arm).mean()


def proportional_hazards(baseline: Family | Model | str) -> Family:
    """The family with S = S0^theta.

    Parameters
    ----------
    baseline
        A model, which is then known; or a family, which keeps its parameters.

    Returns
    -------
    A ``Family``.

    Examples
    --------
    >>> import jaxcens as jc
    >>> jc.proportional_hazards(jc.Weibull(shape=2, scale=1)).parameters
    ('theta',)
    """
    given = inner(baseline)
    if not isinstance(given, inner_model.Model):
        return Family._of(ProportionalHazards(as_family(given), {}))
    if not given.structure.is_plain:
        raise InputError(
            "the baseline must be one plain family. "
            "Remove its acceleration, stresses, samples or causes."
        )
    return Family._of(ProportionalHazards(given.structure.family, given.values()))
