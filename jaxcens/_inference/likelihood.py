"""The one log-likelihood."""

from collections.abc import Callable

import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._families.law import Law, Params, Time
from jaxcens._numerics.elementary import log, total
from jaxcens._sample import Sample


def likelihood_of(law: Law, sample: Sample) -> Callable[[Params], Array]:
    """ln L = sum of failed ln h(t) - leaving H(t), on the data's time scale and with no constant."""
    time = Time.of(sample.time)

    def log_likelihood(p: Params) -> Array:
        cumulative, log_hazard = law.hazards(time, p)
        if sample.arm is not None:
            cumulative = cumulative * jnp.where(sample.arm > 0, p["acceleration"], 1)
            log_hazard = log_hazard + sample.arm * log(p["acceleration"])
        return total(sample.failed * jnp.where(sample.failed > 0, log_hazard, 0) - sample.leaving * cumulative)

    return log_likelihood
