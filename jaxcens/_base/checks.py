"""Checks of single values, shared by every entry point."""

import math
import numbers
import re
from collections.abc import Iterable, Mapping
from typing import Any

from jaxcens._base.errors import InputError, quoted, unknown


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf, closed: bool = False) -> float:
    """``value`` as a float between ``low`` and ``high``; the ends count only if ``closed``."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {quoted(value)}.")
    try:
        result = float(value)
    except OverflowError:
        result = math.nan
    if low <= result <= high if closed else low < result < high:
        return result
    if math.isinf(high):
        wanted = "finite" if math.isinf(low) else f"{low:g} or more" if closed else f"finite and above {low:g}"
    else:
        wanted = f"from {low:g} to {high:g}" if closed else f"strictly between {low:g} and {high:g}"
    raise InputError(f"{name} must be {wanted}, not {result:g}.")


def whole(name: str, value: Any, low: int, high: int) -> int:
    """``value`` as an integer from ``low`` to ``high``."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool):
        value = number(name, value)
    if value != int(value) or not low <= value <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value}.")
    return int(value)


def seed(value: Any) -> int:
    return whole("seed", value, 0, 2**63 - 1)


def several(value: Any) -> tuple[Any, ...]:
    """One value or many, as a tuple."""
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable) or getattr(value, "shape", None) == ():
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


def call(kind: str, text: Any, forms: Mapping[str, tuple[str, ...]]) -> tuple[str, tuple[float, ...]]:
    """Read ``name`` or ``name(1, 2)``. ``forms`` gives each valid name with the names of its arguments."""
    written = {name: f"{name}({', '.join(words)})" if words else name for name, words in forms.items()}
    match = re.fullmatch(r"\s*(\w+)\s*(?:\(([^()]*)\)\s*)?", text) if isinstance(text, str) else None
    if match is None or match[1] not in forms:
        raise unknown(kind, text, written.values())
    name = match[1]
    try:
        arguments = tuple(float(part) for part in match[2].split(",")) if (match[2] or "").strip() else ()
    except ValueError:
        arguments = (math.nan,)
    if len(arguments) != len(forms[name]) or not all(map(math.isfinite, arguments)):
        numbers_wanted = ", with a number for each argument" if forms[name] else ""
        raise InputError(f"cannot read the {kind} {quoted(text)}. Write {written[name]}{numbers_wanted}.")
    return name, arguments


def number_text(value: float) -> str:
    """The shortest text that reads back as ``value``, with no trailing ``.0``."""
    return repr(float(value)).removesuffix(".0")


def call_text(name: str, arguments: Iterable[float]) -> str:
    inside = ", ".join(map(number_text, arguments))
    return f"{name}({inside})" if inside else name
