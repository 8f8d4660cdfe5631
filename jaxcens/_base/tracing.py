"""The error for a user's function that JAX cannot trace."""

from collections.abc import Iterator
from contextlib import contextmanager

from jaxcens._base.deferred import jax
from jaxcens._base.errors import InputError


@contextmanager
def tracing(what: str, also: tuple[type[Exception], ...] = (), form: str = "") -> Iterator[None]:
    """``also`` names further errors to treat alike, and ``form`` is the signature that the function must have."""
    kinds: tuple[type[Exception], ...] = (jax.errors.JAXTypeError, jax.errors.JAXIndexError, *also)
    try:
        yield
    except kinds as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(
            f"JAX cannot trace the {what}: {cause}. Write it {form and f'as {form} '}with jax.numpy, and with "
            "jnp.where in place of if and of boolean indexing."
        ) from None
