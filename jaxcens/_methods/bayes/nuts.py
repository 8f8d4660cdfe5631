"""NumPyro's No-U-Turn sampler, as a pure function of one posterior."""

from typing import Any

import jax.numpy as jnp
from jax import lax

from jaxcens._base.deferred import Array
from jaxcens._methods.bayes.metropolis import LogDensity
from jaxcens._numerics import streams
from jaxcens._numerics.linalg import dot


def run_nuts(
    key: Array,
    log_density: LogDensity,
    start: Array,
    root: Array,
    max_depth: int,
    warmup: int,
    draws: int,
    smooth: bool,
) -> tuple[tuple[Array, ...], dict[str, Array]]:
    """One chain, in coordinates whitened by the curvature at the mode, so that only the step size needs tuning."""
    from numpyro.infer.hmc import hmc

    init, sample = hmc(lambda z: -log_density(start + dot(root, z)), algo="NUTS")
    options: dict[str, Any] = {"step_size": 0.8, "adapt_mass_matrix": False, "max_tree_depth": max_depth}
    options["forward_mode_differentiation"] = not smooth
    state = init(jnp.zeros_like(start), warmup, rng_key=streams.typed(key), **options)

    def step(state: Any, _: None) -> tuple[Any, tuple[Array, ...]]:
        state = sample(state)
        return state, (state.z, state.accept_prob, state.diverging, state.num_steps >= 2**max_depth - 1)

    z, acceptance, diverged, capped = (part[warmup:] for part in lax.scan(step, state, length=warmup + draws)[1])
    counts = {"divergences": jnp.sum(diverged, dtype=float), "depth_cap_hits": jnp.sum(capped, dtype=float)}
    return tuple((start + dot(root, z[:, None])).T), {"acceptance": jnp.mean(acceptance), **counts}
