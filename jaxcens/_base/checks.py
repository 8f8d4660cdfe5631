"""Checks of single values, shared by every entry point."""

import math
import numbers
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from jaxcens._base.arrays import is_jax
from jaxcens._base.errors import InputError, quoted, unknown
from jaxcens._base.lazy import jax
from jaxcens._base.spelling import usual_name


def number(
    name: str, value: Any, low: float = -math.inf, high: float = math.inf, closed: bool = False
) -> float:
    """``value`` as a float between ``low`` and ``high``. The ends count only if ``closed``."""
    if is_jax(value) and isinstance(value, jax.core.Tracer):
        raise InputError(
            f"{name} must be a plain number, and JAX is tracing this one, as jax.grad and jax.jit "
            "do. To differentiate, use the params of the functions in jaxcens.kernels."
        )
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {quoted(value)}.")
    try:
        result = float(value)
    except OverflowError:
        result = math.nan
    if low < result < high or (closed and result in (low, high)):
        return result
    raise InputError(f"{name} must be {_range_in_words(low, high, closed)}, not {result:g}.")


def _range_in_words(low: float, high: float, closed: bool) -> str:
    if math.isfinite(high):
        return f"from {low:g} to {high:g}" if closed else f"strictly between {low:g} and {high:g}"
    if math.isinf(low):
        return "finite"
    return f"{low:g} or more" if closed else f"finite and above {low:g}"


def whole(name: str, value: Any, low: int, high: int) -> int:
    """``value`` as an integer from ``low`` to ``high``."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        value = number(name, value)
    if value != int(value) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value}.")
    return int(value)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{name} must be true or false.")
    return value


def seed(value: Any) -> int:
    return whole("seed", value, 0, 2**63 - 1)


def several(value: Any) -> tuple[Any, ...]:
    """One value or many, as a tuple."""
    is_scalar = not isinstance(value, Iterable) or getattr(value, "shape", None) == ()
    if is_scalar or isinstance(value, str | Mapping):
        return (value,)
    return tuple(value)


def levels(value: Any) -> tuple[float, ...]:
    try:
        found = tuple(dict.fromkeys(number("level", level, 0, 1) for level in several(value)))
    except InputError as error:
        raise InputError(f"{error} Write 95% as 0.95.") from None
    if not found:
        raise InputError("level is an empty list. Give at least one, such as 0.95.")
    return found


def choice(kind: str, value: Any, valid: Iterable[str]) -> str:
    if not isinstance(value, str) or value not in valid:
        raise unknown(kind, value, valid)
    return value


def choices(kind: str, given: Any, valid: Iterable[str]) -> tuple[str, ...]:
    """One name or many, each once."""
    return tuple(dict.fromkeys(choice(kind, name, valid) for name in several(given)))


def names(kind: str, given: Any, valid: Collection[str]) -> tuple[str, ...]:
    """As ``choices``, for the names of methods, which papers have other words for."""
    return choices(kind, [usual_name(name, valid) for name in several(given)], valid)


def call(
    kind: str, text: Any, forms: Mapping[str, tuple[str, ...]]
) -> tuple[str, tuple[float, ...]]:
    """Read ``name`` or ``name(1, 2)``. ``forms`` gives each valid name its arguments' names."""
    written = {
        name: f"{name}({', '.join(words)})" if words else name for name, words in forms.items()
    }
    match = re.fullmatch(r"\s*(\w+)\s*(?:\(([^()]*)\)\s*)?", text if isinstance(text, str) else "")
    if match is None or match[1] not in forms:
        raise unknown(kind, text, written.values())
    name, inside = match.groups("")
    try:
        arguments = tuple(map(float, inside.split(","))) if inside.strip() else ()
    except ValueError:
        arguments = (math.nan,)
    if len(arguments) != len(forms[name]) or not all(map(math.isfinite, arguments)):
        wanted = ", with a number for each argument" if forms[name] else ""
        raise InputError(f"cannot read the {kind} {quoted(text)}. Write {written[name]}{wanted}.")
    return name, arguments


def flattened(table: Mapping[str, Any]) -> dict[str, Any]:
    """Nested tables as dotted names, which is how TOML reads ``scale.wear = 30``."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        name = unicodedata.normalize("NFC", name) if isinstance(name, str) else name
        entries = {name: value}
        if isinstance(value, Mapping):
            entries = {f"{name}.{label}": inner for label, inner in flattened(value).items()}
        if twice := entries.keys() & flat.keys():
            raise InputError(f"{min(twice)} is given twice. Keep one.")
        flat |= entries
    return flat


def number_text(value: float) -> str:
    """The shortest text that reads back as ``value``, with no trailing ``.0``."""
    return repr(float(value)).removesuffix(".0")


def call_text(name: str, arguments: Iterable[float]) -> str:
    inside = ", ".join(map(number_text, arguments))
    return f"{name}({inside})" if inside else name
