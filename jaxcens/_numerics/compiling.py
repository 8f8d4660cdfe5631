"""``jit`` with XLA options for one kernel, which leave the host program's settings alone."""

import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from typing import Any

import jax
import numpy as np

_FAST_CODE = ({"xla_cpu_prefer_vector_width": 512},)
# These compile several times sooner, into code that is several times slower.
_QUICK_COMPILE = ({"xla_backend_optimization_level": 0}, {"xla_cpu_use_fusion_emitters": False})
_SMALL_JOB = 2_000_000
"""Rows times plain fits, below which compiling takes longer than running."""
_LOCK = threading.Lock()


def _if_offered(options: dict[str, Any]) -> dict[str, Any]:
    try:
        jax.jit(lambda x: x, compiler_options=options).lower(np.float32(0)).compile()
    except (jax.errors.JaxRuntimeError, ValueError):
        return {}
    return options


@cache
def _options(quick: bool) -> dict[str, Any]:
    wanted = () if jax.default_backend() != "cpu" else _QUICK_COMPILE if quick else _FAST_CODE
    return {key: value for options in wanted for key, value in _if_offered(options).items()}


class Compiled:
    """A top-level kernel, whose first ``static`` arguments are compiled in."""

    def __init__(self, function: Callable[..., Any], static: int, donate: tuple[int, ...], small: bool) -> None:
        self._function, self._small = function, small
        self._settings: dict[str, Any] = {"static_argnums": tuple(range(static)), "donate_argnums": donate}
        self._jitted: dict[bool, Any] = {}
        update_wrapper(self, function)

    def jitted(self, quick: bool = False) -> Any:
        with _LOCK:
            if quick not in self._jitted:
                self._jitted[quick] = jax.jit(self._function, compiler_options=_options(quick), **self._settings)
        return self._jitted[quick]

    def for_work(self, work: float) -> Any:
        return self.jitted(work < _SMALL_JOB)

    def __call__(self, *arguments: Any) -> Any:
        return self.jitted(self._small)(*arguments)


def compiled(
    static: int = 0, donate: tuple[int, ...] = (), small: bool = False
) -> Callable[[Callable[..., Any]], Compiled]:
    """``small`` marks a kernel that never has much to do."""
    return lambda function: Compiled(function, static, donate, small)
