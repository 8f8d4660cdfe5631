"""Reading a formula into a tree. The text is parsed, and never run."""

import ast
import itertools
import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from jaxcens._base import limits
from jaxcens._base.errors import InputError, quoted, unknown
from jaxcens._base.spelling import hint

_RESERVED: tuple[str, ...] = ("exp", "expm1", "log", "log1p", "sqrt", "normal_cdf")
_RESERVED += ("sin", "cos", "tan", "atan", "sinh", "cosh", "tanh")
"""These cannot name a parameter. Any other function can, as ``gamma`` often does."""
FUNCTIONS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys((*_RESERVED, "asin", "acos", "abs", "erf", "gamma", "lgamma"), ("x",)),
    "min": ("x", "y"),
    "max": ("x", "y"),
    "gammainc": ("a", "x"),
    "betainc": ("a", "b", "x"),
}
"""Each function with its arguments."""
_SYNONYMS = {"ln": "log", "arctan": "atan", "arcsin": "asin", "arccos": "acos"}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_TOKEN = re.compile(r"(?P<number>(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?)|(?P<name>[^\W\d]\w*)|\S")
_USUAL_PARAMETERS = ("alpha", "beta", "theta", "lam", "lambda", "sigma", "eta", "rate", "scale")
_LAMBDA = "lambda_in_formula"
"""Python's parser reserves the word that statisticians use most."""


@dataclass(frozen=True)
class Node:
    """``kind`` is ``number``, ``name``, an operator, ``negate`` or a function."""

    kind: str
    operands: tuple["Node", ...] = ()
    number: float | None = None
    name: str = ""

    def walk(self) -> Iterator["Node"]:
        """Every node of the tree, the operands before what is done to them."""
        for operand in self.operands:
            yield from operand.walk()
        yield self

    def names(self) -> list[str]:
        """The names come in order of first appearance."""
        return list(dict.fromkeys(node.name for node in self.walk() if node.kind == "name"))

    def uses(self, *kinds: str) -> bool:
        return any(node.kind in kinds for node in self.walk())

    def adds_terms_in_time(self) -> bool:
        """Whether two terms that hold t, each with a parameter of its own, are added anywhere."""
        sums = (node.operands for node in self.walk() if node.kind == "+")
        pairs = ((set(first.names()), set(second.names())) for first, second in sums)
        return any("t" in a & b and a - b and b - a for a, b in pairs)


def is_function(name: str) -> bool:
    return name in FUNCTIONS or name in _SYNONYMS


def parse_formula(text: str) -> Node:
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(
            f"the formula is longer than {limits.FORMULA_LENGTH} characters. "
            "Write it in Python instead."
        )
    _check_notation(" ".join(text.split()))
    source = re.sub(r"\blambda\b", _LAMBDA, " ".join(text.split()))
    source = source.replace("^", "**").replace("\u2212", "-")
    if "#" in source:
        raise InputError(
            f"the formula {quoted(text)} has a '#'. Remove it, and any comment after it."
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        if not isinstance(error, SyntaxError | ValueError) or "nested" in str(error):
            raise _too_deep() from None
        raise InputError(
            f"cannot read the formula {quoted(text)}. Check that its brackets match, and that each "
            "operator has a value on both sides, as in exp(-(t / scale) ** shape)."
        ) from None
    return _converted(tree.body, 0)


def _check_notation(text: str) -> None:
    """Formulas are often pasted from a paper, which writes no * and may be in LaTeX."""
    if latex := re.search(r"[\\{}$]", text):
        raise _at(
            text,
            latex.start(),
            "the formula looks like LaTeX. Write it as plain arithmetic, with round brackets, as "
            "in 1 - exp(-(t / scale) ** shape).",
        )
    tokens = list(_TOKEN.finditer(text))
    for first, second in itertools.pairwise(tokens):
        ends_value = first.lastgroup in ("number", "name") or first[0] == ")"
        begins_value = second.lastgroup in ("number", "name") or second[0] == "("
        is_call = first.lastgroup == "name" and second[0] == "("
        is_function_name = is_function(first[0]) or hint(first[0], FUNCTIONS)
        is_parameter = len(first[0]) < 3 or first[0] in _USUAL_PARAMETERS
        if ends_value and begins_value and not (is_call and (is_function_name or not is_parameter)):
            wanted = "brackets" if first[0] in _RESERVED else "a *"
            raise _at(text, second.start(), f"the formula lacks {wanted} after {quoted(first[0])}.")


def _at(text: str, position: int, cause: str) -> InputError:
    """With the text around this position on a line of its own, and a caret under it."""
    start = max(position - 35, 0)
    shown = "".join(x if x.isprintable() else "?" for x in text[start : start + 70])
    return InputError(f"{cause}\n  {shown}\n  {' ' * (position - start)}^")


def _too_deep() -> InputError:
    return InputError(f"the formula is nested more than {limits.FORMULA_DEPTH} deep. Simplify it.")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e308


def _converted(node: ast.expr, depth: int) -> Node:
    if depth > limits.FORMULA_DEPTH:
        raise _too_deep()

    def inner(*operands: ast.expr) -> tuple[Node, ...]:
        return tuple(_converted(operand, depth + 1) for operand in operands)

    match node:
        case ast.Constant(value=int() | float() as value) if _is_number(value):
            return Node("number", number=float(value))
        case ast.Name(id="pi"):
            return Node("number", number=math.pi)
        case ast.Name(id=name) if name not in _RESERVED:
            return Node("name", name="lambda" if name == _LAMBDA else name)
        case ast.BinOp(left=ast.Name(id="e"), op=ast.Pow()):
            raise InputError(
                "the formula raises e to a power, and e would be a parameter. Write exp(...)."
            )
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return Node(_OPERATORS[type(operator)], inner(left, right))
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return inner(operand)[0]
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            (negated,) = inner(operand)
            if negated.number is not None:
                return Node("number", number=-negated.number)
            return Node("negate", (negated,))
        case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
            return Node(_function(name, len(arguments)), inner(*arguments))
    raise InputError(
        f"a formula cannot hold {quoted(ast.unparse(node))}. "
        f"Use numbers, names, + - * / ** and these functions: {', '.join(FUNCTIONS)}."
    )


def _function(written: str, count: int) -> str:
    name = _SYNONYMS.get(written, written)
    if name not in FUNCTIONS:
        raise unknown("function", written, FUNCTIONS)
    arguments = FUNCTIONS[name]
    if count != len(arguments):
        wanted = ("one argument", "two arguments", "three arguments")[len(arguments) - 1]
        raise InputError(f"{name} takes {wanted}, as in {name}({', '.join(arguments)}).")
    return name
