"""The two errors and the one warning that users meet."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from jaxcens._base.lazy import jax
from jaxcens._base.spelling import hint


class InputError(ValueError):
    """The input is wrong. The message names the place, the cause and the remedy.

    Examples
    --------
    >>> import jaxcens as jc
    >>> try:
    ...     jc.Plan(n=3, m=5)
    ... except jc.InputError as error:
    ...     print(error)
    m = 5 failures cannot come from n = 3 units. Make m at most 3.
    """


class NoAnswerError(RuntimeError):
    """The input is valid, but the question has no answer.

    Examples
    --------
    >>> import jaxcens as jc
    >>> try:
    ...     jc.quantile_interval([1.0, 2.0], 0.5)
    ... except jc.NoAnswerError:
    ...     print("too few failures")
    too few failures
    """


class JaxcensWarning(UserWarning):
    """A result needs care.

    Examples
    --------
    >>> import jaxcens as jc
    >>> import warnings
    >>> warnings.simplefilter("error", jc.JaxcensWarning)
    """


def warn(message: str) -> None:
    warnings.warn(message, JaxcensWarning, stacklevel=3)


def unknown(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among ``valid``."""
    choices = list(valid)
    sentences = [
        f"unknown {kind} {quoted(name)}.",
        hint(name, choices),
        f"Choose from: {', '.join(choices) or 'none'}.",
    ]
    return InputError(" ".join(filter(None, sentences)))


def quoted(text: object) -> str:
    """User text for a message: in quotes, short, and free of control characters."""
    text = str(text)
    return repr(text if len(text) <= 70 else text[:67] + "...")


@contextmanager
def place(where: str) -> Iterator[None]:
    """Put ``where`` in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


@contextmanager
def tracing(
    what: str, also: tuple[type[Exception], ...] = (), signature: str = "", instead: str = ""
) -> Iterator[None]:
    """Explain the failure of a user's function that JAX cannot trace.

    ``also`` names further errors to treat alike, ``signature`` is the one it must have, and
    ``instead`` is a sentence on another way.
    """
    kinds: tuple[type[Exception], ...] = (jax.errors.JAXTypeError, jax.errors.JAXIndexError, *also)
    try:
        yield
    except kinds as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        form = f"as {signature} " if signature else ""
        raise InputError(
            f"JAX cannot trace the {what}: {cause}. Write it {form}with jax.numpy, and with "
            f"jnp.where in place of if and of boolean indexing. {instead}".rstrip()
        ) from None
