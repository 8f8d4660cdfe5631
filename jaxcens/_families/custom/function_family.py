"""A family that is stated as a JAX function of the time and the parameters."""

from collections.abc import Callable, Mapping

import numpy as np

from jaxcens._base.arrays import Array, floating
from jaxcens._base.errors import InputError, tracing
from jaxcens._base.lazy import LazyModule, jax, jnp
from jaxcens._engine.executor import Executor
from jaxcens._engine.kernels import compiled
from jaxcens._families.custom import density
from jaxcens._families.custom.family import CustomFamily
from jaxcens._families.parameters import Params, Range
from jaxcens._families.time import Time
from jaxcens._numerics import incomplete
from jaxcens._numerics.elementary import log, log1p

_rewriting = LazyModule("jaxcens._engine.rewriting")

_PROBED = 2048
"""One length of array keeps the probes to one compiled program."""


@compiled()
def _probe(family: CustomFamily, traits: tuple, method: str, times: Array, p: Params) -> Array:
    return getattr(family, method)(Time.of(times), p)


class FunctionFamily(CustomFamily):
    holds_function = True

    def __init__(
        self, form: str, function: Callable[..., Array], ranges: Mapping[str, Range], support: Range
    ) -> None:
        name = getattr(function, "__name__", "custom").replace("<lambda>", "custom")
        super().__init__(form, name, ranges, support)
        self.function = function

    def _value(self, t: Time, p: Params) -> Array:
        def at(time: Array, *values: Array) -> Array:
            return self.function(time, **dict(zip(self.ranges, values, strict=True)))

        with_derivatives = _rewriting.with_replacements(at, incomplete.REPLACEMENTS)
        values = [floating(jnp.asarray(p[name])) for name in self.ranges]
        return jnp.vectorize(with_derivatives)(t.value, *values)

    def log_density(self, t: Time, p: Params) -> Array:
        return log(self._value(t, p))

    def definition(self, t: Time, p: Params) -> Array:
        if self.form == "density":
            return density.cumulative_hazard(self, self.log_density, t, p)
        value = self._value(t, p)
        if self.form == "cumulative_hazard":
            return value
        return -(log(value) if self.form == "survival" else log1p(-value))

    def probe(self, times: Array, p: Params, method: str = "cumulative_hazard") -> np.ndarray:
        times, *values = np.broadcast_arrays(times, *(p[name] for name in self.ranges))
        shape = (-(-times.size // _PROBED), _PROBED)
        columns = [np.resize(np.asarray(column, float), shape) for column in (times, *values)]
        # The program depends on these traits, which change while the family is being examined.
        traits = (self.has_gaps, self.starts_late, self.searches_for_end)
        with (
            self._executor().active(),
            tracing(f"function {self.name}", (TypeError, ValueError), "f(t, parameter, ...)"),
        ):
            blocks = [
                _probe(self, traits, method, block, dict(zip(self.ranges, own, strict=True)))
                for block, *own in zip(*columns, strict=True)
            ]
        return np.concatenate(blocks)[: times.size].reshape(times.shape)

    def _executor(self) -> Executor:
        """It holds the probe's program, and is left out when the family is sent to a worker."""
        return vars(self).get("_probing") or vars(self).setdefault("_probing", Executor())

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_probing"}

    def check_derivatives(self) -> None:
        """Every method needs two derivatives of the hazard, so a function without is refused."""

        def log_hazard(x: Array) -> Array:
            return self.log_hazard(Time.of(x), dict.fromkeys(self.ranges, x))

        with Executor().active():
            try:
                jax.eval_shape(jax.jacfwd(jax.jacfwd(log_hazard)), np.float64(0.5))
            except (NotImplementedError, TypeError, ValueError) as error:
                cause = str(error).splitlines()[0].rstrip(".")
                raise InputError(
                    f"JAX cannot differentiate the function {self.name}: {cause}. "
                    "Write that part with other functions, or give it a jax.custom_jvp."
                ) from None

    def description(self) -> object:
        return self._described(f"function {self.name}")
