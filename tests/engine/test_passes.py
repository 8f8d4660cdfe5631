"""A search that is paused between passes ends where one unbroken search does."""

import jax
import jax.numpy as jnp
import numpy as np
from support import assert_same_table

import jaxcens as jc
from jaxcens._base.status import Status
from jaxcens._engine import lanes
from jaxcens._numerics.climb import PASSES
from jaxcens._numerics.newton import maximise, paused_size


def test_a_paused_search_repeats_no_step(float64):
    def valley(point):
        return -100 * (point[1] - point[0] ** 2) ** 2 - (1 - point[0]) ** 2

    search = jax.jit(
        lambda patience, paused: maximise(valley, jnp.array([-1.2, 1]), [False] * 2, patience, None, paused)
    )
    whole, part = (search(patience, np.zeros(paused_size(2))) for patience in (300, 4))
    assert part.status == Status.UNFINISHED
    for patience in (5, 11, 300):
        part = search(patience, part.paused)
    np.testing.assert_allclose(whole.point, [1, 1], rtol=1e-10)
    np.testing.assert_array_equal(part.paused, whole.paused)
    assert np.array_equal(search(6, whole.paused).point, whole.point)


def test_the_passes_do_not_change_a_study(monkeypatch):
    study = jc.Study(jc.ExponentiatedWeibull(shape=2, scale=1, power=1), "1*12", jc.MLE(["wald"]))
    table = study.run(2000, progress=False).summary()
    monkeypatch.setattr(lanes, "SHORT_PASSES", PASSES[-2:])
    assert_same_table(table, study.run(2000, progress=False).summary())
    assert table.failed.max() > 100
