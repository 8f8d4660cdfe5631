"""A traced function of one sample, as a list of NumPy calls that serves any number of samples.

XLA takes a tenth of a second or more to compile a program, and most programs of a small job run for
far less than that in all. So they start here, and only one that uses up its allowance is compiled.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from jaxcens._engine import operations
from jaxcens._engine.operations import Array, Operation, in_lanes
from jaxcens._engine.sizes import NUMBERS_PER_CALL

CALLS = {"jit": "jaxpr", "pjit": "jaxpr", "closed_call": "call_jaxpr"}
CALLS_WITH_RULES = {"custom_jvp_call": "call_jaxpr", "custom_vjp_call": "call_jaxpr"}
"""The primitives that only call a traced function, and the option that holds it."""
_UNCHANGED = ("copy", "device_put", "stop_gradient", "optimization_barrier")
_LOGS = ("log", "jaxcens_log")
_ALL = slice(None)

_NUMBERS_PER_COST = 1500
"""Costs are counted in NumPy calls, of about a microsecond. So many numbers take as long as one."""
_COST_OF_DISPATCH = 100
"""A call of a compiled program costs so much, so only the rest counts against an allowance."""
_NUMBERS_PER_BLOCK = 2**15
_LONG_ROW = 2048
"""Arrays of this length are faster one lane at a time than a few lanes side by side."""


class UnsuitedError(Exception):
    """The function has an operation that NumPy lacks, or has used up its allowance."""


@dataclass
class Allowance:
    """The cost that a program may still run up. It is counted, and shared by a job's threads."""

    left: float

    def spend(self, cost: float) -> None:
        self.left -= cost
        if self.left < 0:
            raise UnsuitedError


class _Block(NamedTuple):
    lanes: int
    allowance: Allowance


class _Code(NamedTuple):
    """Its values lie in numbered slots. The first hold the ``_Block`` and the inputs."""

    slots: list[Any]
    """Those after the inputs, with the constants in their places."""
    steps: list[tuple[Operation, tuple[int, ...], int]]
    outputs: list[int]
    numbers: int
    """So many are computed for each lane."""
    widest: int

    def cost(self, lanes: int) -> float:
        return len(self.steps) + lanes * self.numbers / _NUMBERS_PER_COST

    def __call__(self, block: _Block, *inputs: Array) -> list[Array]:
        block.allowance.spend(self.cost(block.lanes))
        values: list[Any] = [block, *inputs, *self.slots]
        read = values.__getitem__
        for operation, given, slot in self.steps:
            values[slot] = operation(*map(read, given))
        return list(map(read, self.outputs))


def _while(goes_on: _Code, step: _Code, counts: tuple[int, int], block: _Block, *given: Any) -> Any:
    """A lane that has ended stands still. Under ``vmap`` the condition has leading axes too."""
    first, second = itertools.accumulate(counts)
    state = given[second:]
    while (is_running := goes_on(block, *given[:first], *state)[0]).any():
        new = step(block, *given[first:second], *state)
        state = tuple(new if is_running.all() else map(partial(_where, is_running), new, state))
    return state


def _where(condition: Array, new: Array, old: Array) -> Array:
    return np.where(condition[(..., *[None] * (new.ndim - condition.ndim), _ALL, _ALL)], new, old)


def _scan(step: _Code, counts: tuple[int, int], order: range, block: _Block, *given: Any) -> Any:
    first, second = itertools.accumulate(counts)
    state = list(given[first:second])
    kept = {}
    for i in order:
        found = step(block, *given[:first], *state, *(x[i] for x in given[second:]))
        state = found[: len(state)]
        kept[i] = found[len(state) :]
    columns = zip(*map(kept.__getitem__, sorted(order)), strict=True)
    return [*state, *(operations.joined(np.stack, 0, *column) for column in columns)]


def _switch(branches: Sequence[_Code], block: _Block, which: Array, *given: Array) -> list[Array]:
    results = zip(*(branch(block, *given) for branch in branches), strict=True)
    return [np.choose(which, cases, mode="clip") for cases in results]


class _Translator:
    """Calls are inlined, constants are folded, and equal operations are done once.

    A value is a number. It is broadcast only where an operation needs its full shape.
    """

    def __init__(self, traced: Any) -> None:
        self.shapes: list[tuple[int, ...]] = [(), *(x.aval.shape for x in traced.jaxpr.invars)]
        self.inputs = len(self.shapes)
        self.constants: dict[int, Any] = {}
        self.steps: list[tuple[Operation, tuple[int, ...], int]] = []
        self.seen: dict[Any, int] = {}
        self.exponents: dict[int, int] = {}
        found = self._inlined(traced, range(1, self.inputs))
        self.outputs = list(map(self._filled, found, traced.jaxpr.outvars))

    def _new(self, shape: tuple[int, ...]) -> int:
        self.shapes.append(shape)
        return len(self.shapes) - 1

    def _constant(self, value: Any, atom: Any) -> int:
        array = in_lanes(value, _dtype(atom))
        key = (array.dtype, array.shape, array.tobytes())
        if key not in self.seen:
            self.seen[key] = self._new(array.shape[:-2])
            self.constants[self.seen[key]] = array
        return self.seen[key]

    def _step(self, name: Any, operation: Operation, given: Sequence[int], shape: Any) -> int:
        key = (name, *given)
        if key not in self.seen:
            self.seen[key] = value = self._new(shape)
            if all(x in self.constants for x in given):
                self.constants[value] = operation(*map(self.constants.__getitem__, given))
            else:
                self.steps.append((operation, tuple(given), value))
        return self.seen[key]

    def _filled(self, value: int, atom: Any) -> int:
        shape = atom.aval.shape
        if self.shapes[value] == shape:
            return value
        return self._step(("filled", shape), partial(operations.filled, shape), [value], shape)

    def _inlined(self, traced: Any, arguments: Sequence[int]) -> list[int]:
        jaxpr = getattr(traced, "jaxpr", traced)
        constants = map(self._constant, getattr(traced, "consts", ()), jaxpr.constvars)
        values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*constants, *arguments], strict=True))

        def read(atom: Any) -> int:
            return self._constant(atom.val, atom) if hasattr(atom, "val") else values[atom]

        for equation in jaxpr.eqns:
            found = self._applied(equation, list(map(read, equation.invars)))
            values.update(zip(equation.outvars, found, strict=True))
        return list(map(read, jaxpr.outvars))

    def _broadcast(self, equation: Any, value: int) -> int:
        """NumPy broadcasts leading axes unasked, and any other that has length 1."""
        axes = equation.params["broadcast_dimensions"]
        if list(axes) != sorted(axes):
            raise UnsuitedError
        sizes = dict(zip(axes[::-1], self.shapes[value][::-1], strict=False))
        rank = len(equation.params["shape"])
        shape = tuple(sizes.get(i, 1) for i in range(min(sizes, default=rank), rank))
        if shape == self.shapes[value]:
            return value
        return self._step(("spread", shape), partial(operations.reshaped, shape), [value], shape)

    def _is_one(self, value: int) -> bool:
        return not self.shapes[value] and bool(self.constants.get(value) == 1)

    def _applied(self, equation: Any, given: list[int]) -> list[int]:
        name = equation.primitive.name
        options = equation.params
        if equation.effects or not equation.outvars:
            raise UnsuitedError
        if inner := CALLS.get(name) or CALLS_WITH_RULES.get(name):
            return self._inlined(options[inner], given)
        if name in _UNCHANGED:
            return given
        if name == "broadcast_in_dim":
            return [self._broadcast(equation, given[0])]
        dtype, *_ = map(_dtype, equation.outvars)
        if name == "convert_element_type" and _dtype(equation.invars[0]) == dtype:
            return given
        if name == "mul" and any(map(self._is_one, given)):  # Derivatives are full of these.
            return [given[1] if self._is_one(given[0]) else given[0]]
        if name in _LOGS and given[0] in self.exponents:  # As in XLA, this then cannot overflow.
            return [self.exponents[given[0]]]
        if operation := operations.elementwise(name, options, dtype):
            shape = np.broadcast_shapes(*(self.shapes[x] for x in given))
            value = self._step((name, dtype, options.get("y")), operation, given, shape)
            if name == "exp":
                self.exponents[value] = given[0]
            return [value]

        given = list(map(self._filled, given, equation.invars))
        shapes = [x.aval.shape for x in equation.outvars]
        if operation := _control(name, options):
            given = [0, *given]
        elif not (operation := operations.of_whole_arrays(equation)):
            raise UnsuitedError(name)
        key = (name, *options.items())
        if not equation.primitive.multiple_results:
            return [self._step(key, operation, given, shapes[0])]
        every = self._step(key, operation, given, ())
        return [self._step(i, itemgetter(i), [every], shape) for i, shape in enumerate(shapes)]

    def code(self) -> _Code:
        """Steps that nothing reads are dropped. A slot is used again once its value is dead."""
        places = {value: value for value in range(self.inputs)}
        slots: list[Any] = []
        free: list[int] = []

        def place(value: int) -> int:
            if value not in places:
                if value in self.constants or not free:
                    slots.append(self.constants.get(value))
                    free.append(self.inputs + len(slots) - 1)
                places[value] = free.pop()
            return places[value]

        outputs = list(map(place, self.outputs))
        steps = []
        sizes = [1]
        for operation, given, value in reversed(self.steps):
            if value in places:
                free.append(places[value])
                steps.append((operation, tuple(map(place, given)), places[value]))
                sizes.append(math.prod(self.shapes[value]))
        return _Code(slots, steps[::-1], outputs, sum(sizes), max(sizes))


def _dtype(atom: Any) -> np.dtype:
    """JAX's typed keys are among the types that NumPy lacks."""
    dtype = getattr(atom.aval, "dtype", None)
    if not isinstance(dtype, np.dtype) or dtype.kind not in "biuf":
        raise UnsuitedError(dtype)
    return dtype


def _code(traced: Any) -> _Code:
    """XLA fuses operations, and so needs far less memory for very large arrays."""
    code = _Translator(traced).code()
    if code.widest > NUMBERS_PER_CALL:
        raise UnsuitedError
    return code


def _control(name: str, options: dict[str, Any]) -> Operation | None:
    if name == "while":
        counts = (options["cond_nconsts"], options["body_nconsts"])
        return partial(_while, _code(options["cond_jaxpr"]), _code(options["body_jaxpr"]), counts)
    if name == "scan" and options["length"] and "num_carry" in options:
        order = range(options["length"])[:: -1 if options["reverse"] else 1]
        counts = (options["num_consts"], options["num_carry"])
        return partial(_scan, _code(options["jaxpr"]), counts, order)
    return partial(_switch, list(map(_code, options["branches"]))) if name == "cond" else None


class NumpyProgram(NamedTuple):
    code: _Code
    results: list[tuple[tuple[int, ...], np.dtype]]
    """The shape and the type of each, for one lane."""
    structure: Any
    """The tree that the results form."""

    @classmethod
    def of(cls, traced: Any, structure: Any) -> "NumpyProgram | None":
        try:
            results = [(x.aval.shape, _dtype(x)) for x in traced.jaxpr.outvars]
            return cls(_code(traced), results, structure)
        except UnsuitedError:
            return None

    def __call__(
        self, arrays: Sequence[Array], lanes: tuple[int, int], allowance: Allowance
    ) -> list[Array]:
        """The first two axes of each array and each result are the samples and their points.

        A block of lanes is computed at a time, so that its arrays stay in the cache.
        """
        samples, points = lanes
        room = _NUMBERS_PER_BLOCK // self.code.widest if self.code.widest < _LONG_ROW else 1
        across = min(points, room)
        down = room // across
        allowance.left += min(_COST_OF_DISPATCH, len(self.code.steps))
        if (least := self.code.cost(samples * points)) > allowance.left:
            allowance.spend(least)
        results = [np.empty(lanes + shape, dtype) for shape, dtype in self.results]
        inputs, outputs = ([_lanes_last(x) for x in own] for own in (arrays, results))
        for i, j in itertools.product(range(0, samples, down), range(0, points, across)):
            cuts = (slice(i, i + down), slice(j, j + across))
            block = _Block(min(down, samples - i) * min(across, points - j), allowance)
            found = self.code(block, *(_part(x, *cuts) for x in inputs))
            for output, value in zip(outputs, found, strict=True):
                output[(..., *cuts)] = value
        return results


def _lanes_last(x: Array) -> Array:
    return x.transpose(*range(2, x.ndim), 0, 1)


def _part(x: Array, samples: slice, points: slice) -> Array:
    cuts = (samples if x.shape[-2] > 1 else _ALL, points if x.shape[-1] > 1 else _ALL)
    return np.ascontiguousarray(x[(..., *cuts)])
