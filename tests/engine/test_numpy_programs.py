"""A traced function gives in NumPy what XLA gives, lane by lane."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.scipy import special

import jaxcens as jc
from jaxcens._engine import compiler, kernels
from jaxcens._engine.batches import Shared
from jaxcens._engine.executor import Executor
from jaxcens._engine.numpy_programs import Allowance, NumpyProgram, UnsuitedError
from jaxcens._numerics import elementary, streams

ODD = np.array([np.nan, np.inf, -np.inf, 0, -0.0, 1, -1, 0.5, 2.5, -3.5, 1e30, -1e30])


def halvings(x):
    return lax.while_loop(
        lambda s: jnp.abs(s[1]).sum() > 0.1, lambda s: (s[0] + 1, s[1] / 2), (0, x)
    )


FUNCTIONS = {
    "broadcasts": lambda x, i: (x[:, :1] + x[0] * x.sum(), jnp.ones((2, 4, 1)) * x[:, 0], x[None]),
    "a constant": lambda x, i: (jnp.full((2, 3), 1.5), jnp.eye(3), 1.0 * x, jnp.arange(3) * i[0]),
    "shapes": lambda x, i: (
        x.T.reshape(2, 8),
        x[::-1, 1::2],
        jnp.tile(x, (2, 1)),
        *jnp.split(x, 2),
    ),
    "joins": lambda x, i: (jnp.stack([*x, jnp.ones(4)], 1), jnp.append(x[0], i)),
    "pads": lambda x, i: lax.pad(x, x[0, 0], [(1, -1, 1), (-2, 3, 0)]),
    "sums": lambda x, i: (x.sum(1), x.prod(0), x.max(), (x > 0).any(0), (x > -1).all(1), i.sum()),
    "running": lambda x, i: (x.cumsum(1), lax.cummax(x, 0, True), x.cumprod(0), i.cumsum()),
    "orders": lambda x, i: (x.sort(0), x.argmax(1), x.argmin(), jnp.argsort(i), jnp.argsort(-x)),
    "searches": lambda x, i: (
        jnp.searchsorted(x[0].sort(), x),
        jnp.searchsorted(i.sort(), i, "right"),
        jnp.interp(x, np.linspace(-1, 1, 4), x[0]),
    ),
    "products": lambda x, i: (x @ x[0], jnp.einsum("ij,ik->ikj", x, x), jnp.einsum("ij,ji", x, x)),
    "reads": lambda x, i: (x[i], x[:, i[0]], x[i, i[::-1]], jnp.take(x, i, 1), jnp.asarray(ODD)[i]),
    "reads in step": lambda x, i: (
        jnp.take_along_axis(x, jnp.stack([i, -i], 1), 1),
        jax.vmap(lambda row, at: lax.dynamic_slice(row, [at], [2]))(x, i),
    ),
    "windows": lambda x, i: (
        lax.dynamic_slice(x, i[:2], (2, 3)),
        lax.dynamic_update_slice(x, -x[:2, :1], i[:2]),
    ),
    "writes": lambda x, i: (
        x.at[i[0]].set(7),
        x.at[:, i].add(x),
        x.at[i[0], 1].set(x[0, 0], mode="clip"),
        jax.vmap(lambda row, at: row.at[at].add(1))(x, i),
    ),
    "whole numbers": lambda x, i: (i // 3, i % 3, lax.div(i, i.dtype.type(-2)), i**2, ~i ^ (i | 5)),
    "a cipher": lambda x, i: streams.uniform(streams.fold(i[:2].astype("uint32"), i[2]), 5),
    "a loop": lambda x, i: halvings(x),
    "a loop under vmap": lambda x, i: jax.vmap(halvings)(x),
    "scans": lambda x, i: [
        lax.scan(lambda s, row: (s * row + i[0], (s.sum(), 1)), jnp.ones(4), x, reverse=way)
        for way in (False, True)
    ],
    "branches": lambda x, i: (
        lax.cond(x[0, 0] > 0, jnp.sin, jnp.zeros_like, x),
        lax.switch(i[0], [jnp.sin, jnp.cos, jnp.abs], x),
    ),
    "derivatives": lambda x, i: jax.hessian(
        lambda v: elementary.log_cdf(v @ x).sum() + special.gammaln(v[i % 4] ** 2 + 1).sum()
    )(x[0]),
}


def translated(function, *one):
    traced = jax.make_jaxpr(function)(*one)
    return pickle.loads(pickle.dumps(NumpyProgram.of(traced, None)))


def assert_as_in_xla(function, *arrays, rtol=1e-11):
    """The first two axes of the arrays are lanes, and broadcast."""
    lanes = np.broadcast_shapes(*(x.shape[:2] for x in arrays))
    whole = [np.broadcast_to(x, lanes + x.shape[2:]) for x in arrays]
    expected = jax.tree.leaves(jax.jit(jax.vmap(jax.vmap(function)))(*whole))
    with np.errstate(all="ignore"):
        found = translated(function, *(x[0, 0] for x in arrays))(arrays, lanes, Allowance(1e9))
    for own, right in zip(found, expected, strict=True):
        assert (own.shape, own.dtype) == (right.shape, right.dtype)
        np.testing.assert_allclose(own, right, rtol=rtol, atol=rtol / 100)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_kind_of_operation(float64, name):
    """The positions run past both ends. All axes have one length, as a silent mix-up needs."""
    if name in ("scans", "searches") and jax.__version_info__ >= (0, 11):
        pytest.skip("these operations have other forms there, and are compiled")
    rng = np.random.default_rng(0)
    x = rng.normal(size=(4, 1, 4, 4))
    assert_as_in_xla(FUNCTIONS[name], x, rng.integers(-6, 7, (4, 4, 4), "int32"))


@pytest.mark.parametrize(("dtype", "rtol"), [("float64", 1e-11), ("float32", 1e-4)])
def test_elementwise_functions_at_odd_values(float64, dtype, rtol):
    names = (
        "abs sign floor ceil square sqrt rsqrt exp exp2 expm1 log log1p sinh cosh tanh asin acos "
        "atan asinh atanh logistic erf erfc erf_inv neg is_finite"
    )

    def every(x, y):
        pairs = [
            getattr(lax, name)(x, y)
            for name in ["add", "sub", "mul", "div", "pow", "max", "min", "lt", "ge", "eq"]
        ]
        others = (x**3, x**-2, jnp.round(x), x.astype("int32"), lax.clamp(x, y, x + 1))
        return [getattr(lax, name)(x) for name in names.split()], pairs, others

    values = ODD.astype(dtype)
    assert_as_in_xla(every, values[:, None], values[None], rtol=rtol)


def test_the_logarithm_of_an_exponential_does_not_overflow(float64):
    program = translated(lambda x: elementary.log(jnp.exp(x)), 1.0)
    assert program([np.full((1, 1), 1000.0)], (1, 1), Allowance(10))[0] == 1000


def test_blocks_cover_every_lane_once(float64, monkeypatch):
    monkeypatch.setattr("jaxcens._engine.numpy_programs._NUMBERS_PER_BLOCK", 12)
    rng = np.random.default_rng(0)
    for points in (1, 2, 7):
        arrays = (rng.random((5, 1, 3)), rng.random((5, points)))
        assert_as_in_xla(lambda x, y: (x**y, x.sum(), y), *arrays)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: jax.random.normal(jax.random.key(0), x.shape),
        lambda x: jnp.linalg.eigvalsh(x),
        lambda x: (jax.debug.print("{}", x), x)[1],
        lambda x: x.astype(complex),
        lambda x: jnp.exp(x[..., None] * jnp.ones(10**6) + jnp.arange(10**6)).sum(),
    ],
)
def test_what_numpy_lacks_is_left_to_xla(function):
    assert translated(function, np.eye(2, dtype="float32")) is None


def test_a_loop_stops_at_the_end_of_its_allowance(float64):
    with pytest.raises(UnsuitedError):
        translated(halvings, 1.0)([np.full((1, 1), np.inf)], (1, 1), Allowance(1000))


def test_a_function_is_compiled_once_it_has_used_its_allowance(work, monkeypatch):
    monkeypatch.setenv("JAXCENS_CACHE", "off")
    monkeypatch.setattr(kernels, "_COST_OF_COMPILING", 1000)
    total = kernels.per_sample()(lambda x, weights: jnp.exp(x * weights).sum())
    x = np.linspace(0, 1, 1000)
    weights = np.linspace(-1, 1, 400)
    compiled = []
    with Executor().active():
        for _ in range(6):
            found = total(x, Shared(weights))
            np.testing.assert_allclose(found, np.exp(np.outer(x, weights)).sum(1), rtol=1e-13)
            compiled.append(work["compiled"])
    assert compiled[0] == 0 < compiled[-2] == compiled[-1]


def test_a_small_fit_and_a_small_study_compile_nothing(work, monkeypatch):
    monkeypatch.setenv("JAXCENS_CACHE", "off")
    compiler.forget()
    family = jc.Family(cdf="(1 - exp(-lam * t)) ** alpha")
    jc.fit(family, jc.load_data("ball_bearings"), jc.MLE(["profile"]), targets=["B10"])
    plan = jc.Plan("2*10", adapt_at=1)
    jc.Study(family(lam=1, alpha=2), plan, [jc.MLE(), jc.Bayes()]).run(20, progress=False)
    assert work["_expand_term"] > 0 == work["compiled"]
