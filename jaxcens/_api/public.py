"""A public object is a thin face on an inner one, whose members the other packages use."""

from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, Generic, Self, TypeVar

Inner = TypeVar("Inner")
Result = TypeVar("Result")


class Public(Generic[Inner]):
    _inner: Inner

    @classmethod
    def _of(cls, inner: Inner) -> Self:
        made = cls.__new__(cls)
        made._inner = inner
        return made

    def __repr__(self) -> str:
        return repr(self._inner)


def shown(name: str, doc: str) -> Any:
    """A member of the inner object that users may read."""
    return property(lambda self: getattr(self._inner, name), doc=doc)


def inner(given: Any) -> Any:
    """With every public object replaced by its inner one, also inside plain lists and tables."""
    if isinstance(given, Mapping):
        return {key: inner(value) for key, value in given.items()}
    if type(given) in (list, tuple):
        return type(given)(map(inner, given))
    return given._inner if isinstance(given, Public) else given


def opened(function: Callable[..., Result]) -> Callable[..., Result]:
    """The function, taking public objects where it is written for inner ones."""

    @wraps(function, assigned=("__name__", "__qualname__", "__doc__"))
    def call(*arguments: Any, **keywords: Any) -> Result:
        return function(*inner(arguments), **inner(keywords))

    return call
