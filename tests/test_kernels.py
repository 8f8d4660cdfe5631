import sys

import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
from support import assert_near, process

import jaxcens as jc
from jaxcens import kernels
from jaxcens._numerics import derivatives, elementary, streams


def test_kernels_compose_under_jit_vmap_and_grad(float64):
    def estimate(rate, key):
        return kernels.estimate(
            jc.Exponential, kernels.draw(key, jc.Exponential, {"rate": rate}, jc.Plan("1*6"))
        ).params["rate"]

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(estimate), (None, 0)))(
        2.0, jax.random.split(jax.random.key(1), 4000)
    )
    assert_near(values.mean(), 2 * 6 / 5, values.std() / 4000**0.5)
    np.testing.assert_allclose(slopes, values / 2, rtol=1e-6)


def test_the_metropolis_step_keeps_a_normal_law():
    def density(x):
        return -jnp.sum(x**2) / 2

    def chain(key):
        def step(state, key):
            return kernels.metropolis_step(key, state, density, kernels.random_walk(jnp.eye(1)))

        return jax.lax.scan(
            step, kernels.metropolis_init(jnp.ones(1), density), jax.random.split(key, 100)
        )[0].position

    ends = jax.jit(jax.vmap(chain))(jax.random.split(jax.random.key(1), 4000))
    assert_near([ends.mean(), (ends**2).mean()], [0, 1], np.sqrt(np.array([1, 2]) / 4000))


@pytest.mark.parametrize("name", ["log", "log1p", "expm1"])
def test_elementary_functions_match_numpy(name, float64):
    x = np.exp(np.random.default_rng(1).uniform(-690, 6, 20_000) * np.tile([1, 0.003], 10_000))
    x = np.concatenate([x, -x, [0, 1, -1, np.inf, np.nan]])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(getattr(elementary, name)(x), getattr(np, name)(x), rtol=1e-15)


@pytest.mark.parametrize("size", [1, 64, 65, 300, 5000])
def test_running_totals_match_numpy(size, float64):
    x = np.exp(np.random.default_rng(size).normal(0, 8, (3, size)))
    np.testing.assert_allclose(jax.jit(elementary.running_total)(x), x.cumsum(axis=-1), rtol=1e-14)


def test_the_logarithm_of_an_exponential_is_straight_at_any_size(float64):
    for x in (-650.0, -400.0, 400.0, 650.0):
        _, slope, curvature = derivatives.expansion(
            lambda point: elementary.log(jnp.exp(point[0])), jnp.array([x])
        )
        assert (slope.item(), curvature.item()) == pytest.approx((1, 0), abs=1e-14)


def test_the_streams_are_jaxs_threefry():
    key = jax.random.key(7)
    assert (
        streams.fold(key, 12).tolist() == jax.random.key_data(jax.random.fold_in(key, 12)).tolist()
    )


def test_no_global_setting_changes():
    program = """
import jax, jaxcens as jc, jaxcens.kernels, jaxcens.plots
before = dict(jax.config.values)
assert jc.Exponential(rate=3).quantile(0.5).dtype == "float64"
assert jax.config.values == before and jax.numpy.ones(1).dtype == "float32"
print("unchanged")
"""
    assert process(sys.executable, "-c", program).stdout.strip() == "unchanged"


@pytest.mark.parametrize("name", ["log_cdf", "reflect"])
def test_hand_written_derivatives_against_mpmath(float64, name):
    def exact(x):
        log_cdf = mpmath.log1p(-mpmath.exp(-mpmath.exp(x)))
        return log_cdf if name == "log_cdf" else mpmath.log(-log_cdf)

    points, function = (
        np.array([-300, -36.5, -35, -10, -1, 0, 1, 3.5, 3.7, 6, 8]),
        getattr(elementary, name),
    )
    for order in range(3):
        with mpmath.workdps(200):
            expected = [float(mpmath.diff(exact, x, order)) for x in points]
        np.testing.assert_allclose(
            jax.jit(jax.vmap(function))(points), expected, rtol=1e-12, atol=1e-15
        )
        function = jax.grad(function)
