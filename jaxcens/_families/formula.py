"""Reading a formula into a tree. The text is parsed, and never run."""

import ast
import math
import re
import warnings
from typing import NamedTuple

from jaxcens._base import limits
from jaxcens._base.errors import InputError, quoted, unknown

FUNCTIONS = ("exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tan", "atan", "sinh", "cosh", "tanh", "normal_cdf")
_OF_TWO = ("min", "max")
_SYNONYMS = {"ln": "log", "arctan": "atan"}
_OPERATORS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**"}
_LAMBDA = "lambda_in_formula"  # Python's parser reserves the word that statisticians use most.


class Node(NamedTuple):
    """``kind`` is ``number``, ``name``, an operator, ``negate`` or a function."""

    kind: str
    operands: tuple["Node", ...] = ()
    number: float = math.nan
    name: str = ""

    def names(self) -> list[str]:
        """In order of first appearance."""
        own = [self.name] if self.kind == "name" else []
        return list(dict.fromkeys(own + [name for operand in self.operands for name in operand.names()]))

    def has_corners(self) -> bool:
        return self.kind in _OF_TWO or any(operand.has_corners() for operand in self.operands)

    def adds_terms_in_time(self) -> bool:
        """Whether two terms that hold t, each with a parameter of its own, are added anywhere."""
        if self.kind == "+":
            first, second = (set(operand.names()) for operand in self.operands)
            if "t" in first & second and first - second and second - first:
                return True
        return any(operand.adds_terms_in_time() for operand in self.operands)


def is_function(name: str) -> bool:
    """Or the constant pi."""
    return name in (*FUNCTIONS, *_OF_TWO, *_SYNONYMS, "pi")


def parse_formula(text: str) -> Node:
    if len(text) > limits.FORMULA_LENGTH:
        raise InputError(f"the formula is longer than {limits.FORMULA_LENGTH} characters. Write it in Python instead.")
    source = re.sub(r"\blambda\b", _LAMBDA, " ".join(text.split())).replace("^", "**").replace("\u2212", "-")
    if "#" in source:
        raise InputError(f"the formula {quoted(text)} has a '#'. Remove it, and any comment after it.")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        if not isinstance(error, SyntaxError | ValueError) or "nested" in str(error):
            raise _too_deep() from None
        raise InputError(
            f"cannot read the formula {quoted(text)}: {getattr(error, 'msg', error)}. "
            "Write arithmetic in t with every * spelled out, such as exp(-(t / scale) ** shape)."
        ) from None
    return _convert(tree.body, 0)


def _too_deep() -> InputError:
    return InputError(f"the formula is nested more than {limits.FORMULA_DEPTH} deep. Simplify it.")


def _convert(node: ast.expr, depth: int) -> Node:
    if depth > limits.FORMULA_DEPTH:
        raise _too_deep()
    match node:
        case ast.Constant(value=int() | float() as value) if not isinstance(value, bool) and abs(value) < 1e308:
            return Node("number", number=float(value))
        case ast.Name(id="pi"):
            return Node("number", number=math.pi)
        case ast.Name(id=name) if name not in FUNCTIONS:
            return Node("name", name="lambda" if name == _LAMBDA else name)
        case ast.BinOp(left=ast.Name(id="e"), op=ast.Pow()):
            raise InputError("the formula raises e to a power, and e would be a parameter. Write exp(...).")
        case ast.BinOp(left=left, op=operator, right=right) if type(operator) in _OPERATORS:
            return Node(_OPERATORS[type(operator)], (_convert(left, depth + 1), _convert(right, depth + 1)))
        case ast.UnaryOp(op=ast.UAdd(), operand=operand):
            return _convert(operand, depth + 1)
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            inner = _convert(operand, depth + 1)
            return Node("number", number=-inner.number) if inner.kind == "number" else Node("negate", (inner,))
        case ast.Call(func=ast.Name(id=name), args=[first, second], keywords=[]) if name in _OF_TWO:
            return Node(name, (_convert(first, depth + 1), _convert(second, depth + 1)))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            if name in _OF_TWO:
                raise InputError(f"{name} takes two arguments, as in {name}(t - c, 0).")
            if _SYNONYMS.get(name, name) not in FUNCTIONS:
                raise unknown("function", name, FUNCTIONS + _OF_TWO)
            return Node(_SYNONYMS.get(name, name), (_convert(argument, depth + 1),))
    raise InputError(
        f"a formula cannot hold {quoted(ast.unparse(node))}. "
        f"Use numbers, names, + - * / **, min, max and these functions of one argument: {', '.join(FUNCTIONS)}."
    )
