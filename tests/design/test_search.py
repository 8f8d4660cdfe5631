import itertools
import math

import jax.numpy as jnp
import numpy as np
import pytest
from support import reference

import jaxcens as jc
from jaxcens._planning.search import exhaustive

UNIT, ROWS = jc.Weibull(shape=1, scale=1), reference("han_2006/designs")


def rows(frame):
    return [pytest.param(row, id=f"{row.table}-{row.level}") for row in frame.itertuples()]


def search(row, **options):
    return jc.design(row.n, row.m, f"interval_mass({row.p})", level=row.level, **options)


def assert_matches(row):
    found = search(row)
    assert found.exhaustive and (found.evaluated, found.feasible) == (
        math.comb(row.n - 1, row.m - 1),
        row.recomputed_feasible,
    )
    assert (found.best.value, found.worst.value) == pytest.approx(
        (row.recomputed_best_mass, row.recomputed_worst_mass), abs=1e-9
    )
    assert jc.quantile_interval(
        jc.Plan(found.best.scheme), row.p, level=row.level
    ).mass == pytest.approx(found.best.value)


@pytest.mark.second
def test_quantile_designs():
    for row in ROWS.query(
        "n <= 15 or (n == 35 and m == 30 and p == 0.5) or (n == 50 and m == 6 and p == 0.15)"
    ).itertuples():
        assert_matches(row)


def test_the_heuristic_on_a_large_row():
    row = next(ROWS.query("n == 50 and m == 6").itertuples())
    found = search(row, exhaustive=False)
    assert found.best.value <= 1.005 * row.recomputed_best_mass and found.evaluated <= 100_000
    assert not found.exhaustive and found.feasible is None and "not proved best" in repr(found)


@pytest.mark.slow
@pytest.mark.parametrize("row", rows(ROWS))
def test_every_quantile_design(row):
    assert_matches(row)


@pytest.mark.slow
@pytest.mark.parametrize("row", rows(ROWS))
def test_the_heuristic_on_every_row(row):
    found = search(row, exhaustive=False)
    assert found.best.value <= 1.005 * row.recomputed_best_mass and found.evaluated <= 100_000


@pytest.mark.parametrize("exhaustive", [True, False])
def test_weibull_designs(exhaustive):
    for row in reference("weibull_designs.csv").itertuples():
        found = jc.design(
            row.n, row.m, row.criterion, UNIT, exhaustive=exhaustive, evaluations=5000
        )
        assert found.best.scheme == jc.Plan(row.best_scheme).scheme
        assert (found.best.value, found.type2.value) == pytest.approx(
            (row.best_value, row.type2_value), rel=1e-7
        )


def test_the_heuristic_handles_200_units():
    found = jc.design(200, 50, "det", UNIT, evaluations=3000)
    one_step = [
        1 / np.linalg.det(jc.describe(UNIT, 150 * row).information)
        for row in np.eye(50, dtype=int)[:20]
    ]
    assert not found.exhaustive and found.best.value <= min(one_step) * (1 + 1e-9)
    assert found.best.value == pytest.approx(
        1 / np.linalg.det(jc.describe(UNIT, found.best.scheme).information)
    )


@pytest.mark.parametrize("shared", [False, True])
def test_limits_and_a_users_criterion_match_a_plain_loop(shared, monkeypatch):
    monkeypatch.setattr(exhaustive, "_SHARING_PAYS", 0 if shared else math.inf)

    def cost(scheme, information, duration):
        return 10 / information[0, 0] + 0.3 * duration + 0.01 * jnp.sum(scheme**2)

    model, plain = jc.Weibull(shape=2, scale=3), {}
    for early in itertools.product(range(3), repeat=3):
        found = jc.describe(model, jc.Plan(scheme := (*early, 6 - sum(early)), group_size=2))
        if found.duration <= 2:
            plain[scheme] = float(cost(np.array(scheme), found.information, found.duration))
    found = jc.design(
        10, 4, cost, model, group_size=2, max_duration=2, max_removals=2, efficiency=0.97
    )
    ranked = sorted(plain, key=plain.get)
    assert (found.schemes, found.feasible, found.worst.scheme) == (
        27,
        len(plain),
        ranked[-1],
    ) and len(plain) < 27
    near = {
        scheme: plain[scheme] for scheme in ranked[:10] if plain[ranked[0]] / plain[scheme] >= 0.97
    }
    assert {one.scheme: one.value for one in found.near_best} == pytest.approx(near)


@pytest.mark.parametrize("top", [1, 7, 1000])
def test_the_best_few_survive_many_batches(top, monkeypatch):
    monkeypatch.setattr(exhaustive, "_ONE_BY_ONE", 5)
    found = jc.design(10, 4, "duration", jc.Exponential(rate=1), top=top, efficiency=0.2)
    plain = sorted(
        sum(1 / g for g in (10, *later)) for later in itertools.combinations(range(1, 10), 3)
    )
    near = [value for value in plain[:top] if plain[0] / value >= 0.2]
    assert [one.value for one in found.near_best] == pytest.approx(near)


def test_an_infinite_duration_is_infeasible():
    found = jc.design(6, 3, "duration", jc.Lomax(shape=0.8, scale=1))
    assert (found.best.scheme, found.feasible, found.schemes) == ((0, 0, 3), 6, 10)


def test_the_reverse_questions():
    assert jc.smallest_test("variance(rate)", jc.Exponential(rate=2), n=12, goal=1.01).m == 4
    found = jc.smallest_test("interval_mass(0.1)", m=6, level=0.9)
    with pytest.raises(jc.NoAnswerError, match="highest level"):
        jc.design(found.n - 1, 6, "interval_mass(0.1)", level=0.9)
    assert jc.quantile_interval(jc.Plan(found.best.scheme), 0.1, level=0.9).level >= 0.9
