"""NumPyro's No-U-Turn sampler (Hoffman and Gelman 2014), for one chain."""

from typing import Any

from jaxcens._base.arrays import Array, Key
from jaxcens._base.lazy import jnp, lax
from jaxcens._methods.bayes.engines.metropolis import (
    LogDensity,
    MetropolisState,
    Propose,
    metropolis_step,
)
from jaxcens._numerics import streams
from jaxcens._numerics.derivatives import jacobian
from jaxcens._numerics.linalg import dot


def run_nuts(
    key: Key,
    log_density: LogDensity,
    start: Array,
    root: Array,
    max_depth: int,
    warmup: int,
    draws: int,
    is_smooth: bool,
    jump: Propose | None,
) -> tuple[tuple[Array, ...], dict[str, Array]]:
    """The coordinates are whitened by the curvature at the mode, so only the step size is tuned.

    With ``jump``, each of its steps is followed by a Metropolis step that may reach another peak.
    """
    from numpyro.infer.hmc import hmc

    initialise, sample = hmc(lambda z: -log_density(start + dot(root, z)), algo="NUTS")
    first = initialise(
        jnp.zeros_like(start),
        warmup,
        step_size=0.8,
        adapt_mass_matrix=False,
        max_tree_depth=max_depth,
        forward_mode_differentiation=not is_smooth,
        rng_key=streams.typed(key),
    )

    def after_jump(state: Any, number: Array, jump: Propose) -> Any:
        now = MetropolisState(start + dot(root, state.z), -state.potential_energy)
        moved, _ = metropolis_step(streams.fold(key, number), now, log_density, jump)
        value, gradient = jacobian(lambda x: log_density(jnp.stack(x)), moved.position)
        z = jnp.linalg.solve(root, moved.position - start)
        return state._replace(z=z, potential_energy=-value, z_grad=-dot(root.T, gradient))

    def step(state: Any, number: Array) -> tuple[Any, tuple[Array, ...]]:
        state = sample(state) if jump is None else after_jump(sample(state), number, jump)
        is_capped = state.num_steps >= 2**max_depth - 1
        return state, (state.z, state.accept_prob, state.diverging, is_capped)

    _, history = lax.scan(step, first, jnp.arange(warmup + draws))
    z, acceptance, has_diverged, is_capped = (part[warmup:] for part in history)
    counts: dict[str, Array] = {
        "acceptance": jnp.mean(acceptance),
        "divergences": jnp.sum(has_diverged, dtype=float),
        "depth_cap_hits": jnp.sum(is_capped, dtype=float),
    }
    return tuple((start + dot(root, z[:, None])).T), counts
