"""Families and formulas as a paper prints them."""

import math
import re
from collections.abc import Mapping
from typing import Any

from jaxcens._families.catalogue import FAMILIES
from jaxcens._families.formulas.parser import Node, parse_formula
from jaxcens._report.tables.symbols import Phrase, Symbol, joined, symbol

_ORDINARY = re.compile(
    r"(log)?(normal|logistic)|exponential|gamma|beta|inverse|power|half|\w+ed|\w+est|extreme|value"
)
_LETTERS = {"survival": "S", "cdf": "F", "cumulative_hazard": "H", "density": "f"}
_STRENGTH = {"+": 1, "-": 1, "negate": 1, "*": 2, "/": 2, "**": 3}
_OPERATOR_NAMES = ("exp", "log", "sin", "cos", "tan", "sinh", "cosh", "tanh", "min", "max")
_FUNCTIONS = {
    **{name: f"\\{name}" for name in _OPERATOR_NAMES},
    **{name: f"\\arc{name[1:]}" for name in ("asin", "acos", "atan")},
    "normal_cdf": r"\Phi",
    "gamma": r"\Gamma",
    "lgamma": r"\log\Gamma",
}


def _name(name: str, symbols: Mapping[str, str]) -> str:
    if name in symbols:
        return "{" + symbols[name].strip("$") + "}"
    if isinstance(known := symbol(name), Symbol):
        return known.latex.strip("$")
    if match := re.fullmatch(r"([A-Za-z])_?(\d+)", name):
        return f"{match[1]}_{{{match[2]}}}"
    return r"\mathrm{" + re.sub(r"[^A-Za-z0-9_]", "?", name).replace("_", r"\_") + "}"


def _number(value: float) -> str:
    digits, _, power = f"{value:.10g}".partition("e")
    if value == math.pi:
        return r"\pi"
    return rf"{digits}{{\times}}10^{{{int(power)}}}" if power else digits


def as_latex(node: Node, symbols: Mapping[str, str], least: int = 0) -> str:
    """It is put in brackets if it binds less strongly than ``least``. Lines can break in it."""

    def operand(position: int, strength: int = 0) -> str:
        return as_latex(node.operands[position], symbols, strength)

    strength = _STRENGTH.get(node.kind, 4)
    if node.number is not None:
        text = _number(node.number)
        strength = 1 if node.number < 0 else 2 if "times" in text else 4
    elif node.kind == "name":
        text = _name(node.name, symbols)
    elif node.kind in ("+", "-"):
        text = f"{operand(0)} {node.kind} {operand(1, 2)}"
    elif node.kind == "negate":
        text = f"-{operand(0, 2)}"
    elif node.kind in ("*", "/"):
        # A sign may lead a product, and a quotient is bracketed so that a / b c is never printed.
        is_signed = node.operands[0].kind == "negate"
        is_quotient = node.kind == "*" and node.operands[0].kind == "/"
        first = operand(0, 0 if is_signed else 3 if is_quotient else 2)
        second = operand(1, 3)
        product = r" \cdot " if second[0].isdigit() else r"\,\allowbreak "
        text = first + (product if node.kind == "*" else r"/\allowbreak ") + second
        strength = 1 if first.startswith("-") else 2
    elif node.kind == "**":
        text = f"{operand(0, 4)}^{{{operand(1)}}}"
    else:
        text = _call(node.kind, [operand(i) for i in range(len(node.operands))])
        strength = 1 if node.kind == "expm1" else 4
    return f"({text})" if strength < least else text


def _call(function: str, arguments: list[str]) -> str:
    inside = ", ".join(arguments)
    special = {
        "sqrt": rf"\sqrt{{{inside}}}",
        "abs": f"|{inside}|",
        "log1p": rf"\log(1 + {inside})".replace("+ -", "- "),
        "expm1": rf"\exp({inside}) - 1",
    }
    name = _FUNCTIONS.get(function, rf"\mathrm{{{function}}}")
    return special.get(function, f"{name}({inside})")


def formula(letter: str, text: str, symbols: Mapping[str, str]) -> Symbol:
    """Set a formula such as F(t) = 1 - exp(-a t)."""
    written = f"{letter}(t) = " + re.sub(r"\s*[*][*]\s*", "^", text)
    return Symbol(written, f"${letter}(t) = {as_latex(parse_formula(text), symbols)}$", written)


def family_name(name: str) -> str:
    """A word in the name of a built-in family is a person's name, unless it is an ordinary one."""
    if name not in FAMILIES:
        return name.replace("_", " ")
    words = name.removesuffix("_sd").replace("12", "_XII").split("_")
    words = [x if _ORDINARY.fullmatch(x) else x[0].upper() + x[1:] for x in words]
    return " ".join(words).replace("loglogistic", "log-logistic")


def family_words(description: Any, symbols: Mapping[str, str], name: str | None = None) -> str:
    """From the description that a run folder keeps, and any name that a user gave."""
    if isinstance(description, str):
        return f"the {family_name(description)} distribution"
    for form, letter in _LETTERS.items():
        if isinstance(text := description.get(form), str) and "ranges" in description:
            if text.startswith("function "):
                return f"the {name} distribution" if name else f"the distribution of the {text}"
            return Phrase(
                f"the {name} distribution " if name else "the distribution ",
                formula(letter, text, symbols),
            )
    if list(description) == ["threshold"]:
        return Phrase(
            family_words(description["threshold"], symbols, name), ", shifted by a threshold"
        )
    if "proportional_hazards" in description:
        baseline = family_words(description["proportional_hazards"], symbols, name)
        return Phrase("proportional hazards over ", baseline)
    members = (Phrase(family_words(own, symbols), f" for {x}") for x, own in description.items())
    return joined(" and ", members)
