"""``jit`` with XLA options for one kernel, which leave the host program's settings alone."""

import threading
from collections.abc import Callable
from functools import cache, update_wrapper
from typing import Any

import jax
import numpy as np

_WIDE_VECTORS = {"xla_cpu_prefer_vector_width": 512}
# Where XLA still offers its earlier loop emitter, that compiles our many small fusions in a third of the time.
_EARLIER_EMITTER = {"xla_cpu_use_fusion_emitters": False}
# With that emitter, handing small reductions to the YNNPACK library costs more than it saves.
_NO_LIBRARY_FUSIONS = {"xla_cpu_experimental_ynn_fusion_type": ""}
_LOCK = threading.Lock()


def _if_offered(options: dict[str, Any]) -> dict[str, Any]:
    try:
        jax.jit(lambda x: x, compiler_options=options).lower(np.float32(0)).compile()
    except (jax.errors.JaxRuntimeError, ValueError):
        return {}
    return options


@cache
def _options() -> dict[str, Any]:
    if jax.default_backend() != "cpu":
        return {}
    earlier = _if_offered(_EARLIER_EMITTER)
    return _if_offered(_WIDE_VECTORS) | earlier | (_if_offered(_NO_LIBRARY_FUSIONS) if earlier else {})


class Compiled:
    """A top-level kernel, whose first ``static`` arguments are compiled in."""

    def __init__(self, function: Callable[..., Any], static: int, donate: tuple[int, ...]) -> None:
        self._function, self._static, self._donate = function, tuple(range(static)), donate
        self._jitted: Any = None
        update_wrapper(self, function)

    @property
    def jitted(self) -> Any:
        with _LOCK:
            if self._jitted is None:
                self._jitted = jax.jit(
                    self._function,
                    static_argnums=self._static,
                    donate_argnums=self._donate,
                    compiler_options=_options(),
                )
        return self._jitted

    def __call__(self, *arguments: Any) -> Any:
        return self.jitted(*arguments)


def compiled(static: int = 0, donate: tuple[int, ...] = ()) -> Callable[[Callable[..., Any]], Compiled]:
    return lambda function: Compiled(function, static, donate)
