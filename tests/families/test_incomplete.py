"""The incomplete gamma and beta functions, with their first and second derivatives."""

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest

from jaxcens._numerics.incomplete import beta_tails, gamma_tails


def assert_derivatives(function, exact, point):
    """They are by the logarithms of the shapes and of x."""
    logs = np.log(point)
    axes = np.eye(len(point), dtype=int)
    with mpmath.workdps(40):

        def partial(orders):
            def of_logs(*at):
                return mpmath.log(exact(*map(mpmath.exp, at)))

            return float(mpmath.diff(of_logs, logs.tolist(), orders.tolist()))

        gradient = list(map(partial, axes))
        hessian = [[partial(i + j) for i in axes] for j in axes]
    found = function(logs)
    np.testing.assert_allclose(found[0], gradient, rtol=1e-9, atol=1e-12)
    np.testing.assert_allclose(found[1], hessian, rtol=1e-8, atol=1e-10)


def derivatives(function):
    return jax.jit(lambda x: (jax.jacfwd(function)(x), jax.jacfwd(jax.jacfwd(function))(x)))


OF_GAMMA = derivatives(lambda x: gamma_tails(jnp.exp(x[0]), x[1]).upper)
OF_BETA = derivatives(lambda x: beta_tails(*jnp.exp(x[:2]), x[2], jnp.log1p(-jnp.exp(x[2]))).lower)


@pytest.mark.parametrize("point", [(0.01, 0.3), (2.5, 1), (3, 9), (1, 300), (300, 290), (300, 330)])
def test_the_gamma_function_on_both_sides_and_at_whole_shapes(float64, point):
    assert_derivatives(OF_GAMMA, lambda a, x: mpmath.gammainc(a, x, regularized=True), point)


@pytest.mark.parametrize(
    "point", [(2, 1.5, 0.2), (2, 3, 0.9), (1, 1, 0.4), (0.02, 0.1, 0.7), (2, 900, 0.003)]
)
def test_the_beta_function_on_both_sides_and_at_whole_shapes(float64, point):
    assert_derivatives(OF_BETA, lambda a, b, x: mpmath.betainc(a, b, 0, x, regularized=True), point)
