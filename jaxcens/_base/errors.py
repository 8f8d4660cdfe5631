"""The two errors and the one warning that users meet."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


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
    """The error for a name that is not among ``valid``, with the nearest valid one."""
    choices = list(valid)
    nearest = difflib.get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    return InputError(f"unknown {kind} {quoted(name)}.{hint} Choose from: {', '.join(choices) or 'none'}.")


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
