"""The kernels behind ``fit``."""

from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxcens._base.deferred import Array
from jaxcens._base.precision import working_in
from jaxcens._base.status import Status
from jaxcens._inference.analysis import Analyser, Layout
from jaxcens._inference.batch import choose_shape, run_records
from jaxcens._inference.methods import Context, Method
from jaxcens._inference.problem import Given
from jaxcens._numerics import streams
from jaxcens._numerics.climb import PASSES, Effort
from jaxcens._numerics.compiling import compiled
from jaxcens._sample import Sample, pad, select

Numbers = dict[str, np.ndarray]
_THOROUGH_ROWS = 10_000


@compiled(static=2)
def analyse_one(analyser: Analyser, rescue: bool, data: Any, given: Given, key: Array, sample: Sample) -> Any:
    analysis = analyser(
        data, given, key, sample, Effort(PASSES[-1].patience, rescue, len(sample.time) <= _THOROUGH_ROWS)
    )
    return {"status": analysis.status, **analyser.layout.flatten(analysis)}, analysis.details


@dataclass(frozen=True)
class _BatchKernel:
    analyser: Analyser

    def __call__(self, data: Any, index: Array, effort: Effort) -> Array:
        method_data, given, key, samples = data
        sample = select(samples, index % len(samples.time))
        analysis = self.analyser(method_data, given, streams.fold(key, index), sample, effort)
        return jnp.concatenate([jnp.full(1, analysis.status, float), *self.analyser.layout.flatten(analysis).values()])


def analyse(method: Method, context: Context, sample: Sample) -> tuple[Layout, Numbers, Any]:
    """The layout, the numbers (by replication first, for a batch), and the details of a single fit."""
    with working_in():
        analyser, data = method._prepare(context)
        common = data, Given.of(context.known, context.levels), streams.root_key(context.seed, "fit")
        if not context.single:
            return analyser.layout, _analyse_batch(analyser, common, sample, context), None
        kernel = analyse_one.for_work(
            context.rows * (analyser.cost + 300 * context.problem.law.is_custom) * context.problem.law.cost
        )
        for rescue in (False, True):
            numbers, details = jax.device_get(kernel(analyser, rescue, *common, pad(sample, context.rows)))
            if numbers["status"] != Status.NOT_CONVERGED:
                break
        return analyser.layout, numbers, details


def _analyse_batch(analyser: Analyser, common: tuple[Any, ...], samples: Sample, context: Context) -> Numbers:
    device = jax.local_devices()[0]
    shape = choose_shape(device, context.rows, analyser.weight, analyser.cost)
    sizes = {"status": 1, **analyser.layout.sizes(len(context.levels))}
    total, parts = len(samples.time), []
    for first in range(0, total, shape.capacity):
        count = min(shape.capacity, total - first)
        some = pad(select(samples, np.minimum(first + np.arange(shape.capacity), total - 1)), context.rows)
        data = jax.device_put((*common, some), device)
        records = run_records(_BatchKernel(analyser), shape, sum(sizes.values()), data, first, count, device)
        parts.append(np.asarray(records)[:count])
    columns = np.split(np.concatenate(parts), np.cumsum(list(sizes.values()))[:-1], axis=1)
    return dict(zip(sizes, columns, strict=True)) | {"status": columns[0][:, 0].astype(int)}
