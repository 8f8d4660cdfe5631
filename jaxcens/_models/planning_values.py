"""Targets in the place of parameters, such as ``B10 = 900``. Each fixes one that is left out."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxcens._base import checks
from jaxcens._base.errors import InputError, place
from jaxcens._engine.kernels import compiled
from jaxcens._families.parameters import Params, Range
from jaxcens._models.structure import Structure
from jaxcens._models.target_names import is_target_name, one_target
from jaxcens._models.targets import Target

_STARTS = 6
_MOST_CANDIDATES = 4000
_DIGITS = 10
"""The values seed a study's samples, so they must not depend on a machine's rounding."""


def is_planning_value(name: Any, structure: Structure) -> bool:
    return str(name).partition(".")[0] not in structure.bases and is_target_name(name)


def implied_names(names: Sequence[str], structure: Structure) -> list[str]:
    """The parameters' names. One that is left out takes the labels that the targets have."""
    given = [name for name in names if not is_planning_value(name, structure)]
    targets = [name for name in names if name not in given]
    heads = [name.rpartition(")")[2] if ")" in name else name for name in targets]
    labels = [label for head in heads for label in [_labels(head)] if label]
    left_out = [x for x in structure.bases if not any(f"{y}.".startswith(f"{x}.") for y in given)]
    return given + [f"{base}.{label}" for base in left_out for label in dict.fromkeys(labels)]


def _labels(head: str) -> str:
    """Of a name such as ``B0.1.wear``, where the first dot is a decimal point."""
    words = head.split(".")[1:]
    is_decimal = head[:1] in "Bb" and bool(words) and words[0].isdigit()
    return ".".join(words[is_decimal:])


def _linked(structure: Structure, targets: tuple[Target, ...], p: Params) -> list[Any]:
    return [target.linked(structure, p) for target in targets]


def linked_values(structure: Structure, targets: Sequence[Target], p: Params) -> np.ndarray:
    """The targets on their link scales.

    Only a family that is a Python function needs JAX for this.
    """
    function = compiled()(_linked) if structure.family.holds_function else _linked
    with np.errstate(all="ignore"):
        values = {name: np.float64(value) for name, value in p.items()}
        return np.array(function(structure, tuple(targets), values), float)


def solved(structure: Structure, stated: Mapping[str, Any]) -> dict[str, Any]:
    """The parameters' values, with those that the targets among ``stated`` imply."""
    values = {name: x for name, x in stated.items() if is_planning_value(name, structure)}
    known = {name: x for name, x in stated.items() if name not in values}
    free = [name for name in structure.ranges if name not in known]
    _check_count(structure, list(values), free)
    for name in known.keys() & structure.ranges.keys():
        with place("beside a planning value"):
            structure.ranges[name].checked(name, known[name])
    targets = [_target(name, structure) for name in values]
    pairs = list(zip(targets, values.values(), strict=True))
    wanted = np.array([x.range.link(x.range.checked(x.name, value)) for x, value in pairs])
    ranges = [structure.ranges[name] for name in free]

    def params(point: np.ndarray) -> dict[str, float]:
        with np.errstate(all="ignore"):
            own = [float(allowed.unlink(x)) for allowed, x in zip(ranges, point, strict=True)]
        return known | dict(zip(free, own, strict=True))

    sizes = np.array(
        [1 + abs(x) * target.range.is_real for target, x in zip(targets, wanted, strict=True)]
    )

    def misses(point: np.ndarray) -> np.ndarray:
        found = (linked_values(structure, targets, params(point)) - wanted) / sizes
        return np.arcsinh(np.nan_to_num(found, nan=1e100, posinf=1e100, neginf=-1e100))

    times = [x.argument if x.kind != "quantile" and x.argument else value for x, value in pairs]
    roots = _roots(misses, _candidates(ranges, times))
    text = " and ".join(f"{name} = {checks.number_text(value)}" for name, value in values.items())
    found = [params(root) for root in roots]
    if not found:
        raise InputError(
            f"no {structure.family.name} distribution has {text} and the other values given, or "
            f"these do not settle {' and '.join(free)}. Check them."
        )
    if len(found) > 1:
        first, second = (", ".join(f"{x} = {p[x]:.4g}" for x in free) for p in found[:2])
        raise InputError(
            f"{text} holds both at {first} and at {second}. Give one of those instead."
        )
    return known | {name: float(f"{found[0][name]:.{_DIGITS}g}") for name in free}


def _check_count(structure: Structure, names: list[str], free: list[str]) -> None:
    if len(names) > len(free):
        left = f"only {' and '.join(free)} is" if free else "no parameter is"
        raise InputError(
            f"there are too many planning values: {' and '.join(names)} would each fix a parameter "
            f"of {structure.family.name}, and {left} left out. Drop one."
        )
    if len(names) < len(free):
        raise InputError(
            f"there are too few planning values: {' and '.join(names)} cannot fix "
            f"{' and '.join(free)}. Give {len(free) - len(names)} more, as a parameter or a "
            "percentile."
        )


def _target(name: str, structure: Structure) -> Target:
    return one_target(name, structure, tuple(structure.ranges))


def range_of(name: str, structure: Structure) -> Range:
    return _target(name, structure).range


def _candidates(ranges: Sequence[Range], times: Sequence[float]) -> list[np.ndarray]:
    """Each parameter may be a pure number, a time or a rate. A real one may be a log time too."""
    size = float(np.median(np.abs(times))) or 1.0
    log_size = np.log(size)
    axes = []
    for allowed in ranges:
        options = [0.3, -1.0, 1.5]
        options += [] if allowed.is_bounded else [log_size + 1, -log_size - 1, log_size - 2]
        axes.append([*options, size] if allowed.is_real else options)
    return list(map(np.array, itertools.islice(itertools.product(*axes), _MOST_CANDIDATES)))


def _roots(misses: Any, candidates: list[np.ndarray]) -> list[np.ndarray]:
    """The distinct points at which ``misses`` is 0 and has full rank, from the best candidates."""
    from scipy.optimize import least_squares

    candidates.sort(key=lambda point: float(np.sum(misses(point) ** 2)))
    roots: list[np.ndarray] = []
    for number, start in enumerate(candidates[: 4 * _STARTS]):
        if roots and number >= _STARTS:
            break
        found = least_squares(misses, start, xtol=1e-15, ftol=1e-15, gtol=1e-15, max_nfev=100)
        scaled = found.jac * (1 + np.abs(found.x))
        is_settled = np.abs(found.fun).max() < 1e-8 and np.linalg.svd(scaled)[1][-1] > 1e-5
        if is_settled and not any(np.allclose(found.x, x, rtol=1e-4, atol=1e-4) for x in roots):
            roots.append(found.x)
    return roots
