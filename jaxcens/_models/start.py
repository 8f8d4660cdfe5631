"""Starting values for a model, from the data alone."""

import jax
import jax.numpy as jnp

from jaxcens._base.deferred import Array
from jaxcens._families.basics import REAL, Params, Time, link, unlink
from jaxcens._families.plot import ProbabilityPlot
from jaxcens._families.start import law_start, matching
from jaxcens._models.sample import MASKED, Rows, Units
from jaxcens._models.structure import Structure
from jaxcens._numerics.elementary import log, total


def starting_params(structure: Structure, known: Params, rows: Rows, near: Params | None = None) -> Params:
    """Each arm and cause starts from its own probability plot, and each stress as if it had no effect."""
    law = structure.law
    time = rows.time if rows.lower is None else (jnp.maximum(rows.lower, law.support[0]) + rows.time) / 2
    shown = time, rows.failed, rows.leaving, rows.arm, rows.cause
    if any(field is not None for field in (rows.arm, rows.lower, rows.knots)):
        order = jnp.argsort(time)
        shown = jax.tree.map(lambda field: field[order], shown)
    if structure.is_plain:
        times = Time.of(shown[0])
        return law_start(law, known, ProbabilityPlot.of(times, law.to_axis(times), *shown[1:3]), near)
    if near is not None and not law.edge:
        return near

    neutral = {stress.parameter: float(stress.span != REAL) for stress in structure.stresses}
    filled = {name: known.get(name, 1.0) for name in structure.ranges}
    held = [base for base in structure.bases if set(structure.named(base)) <= set(known)]

    def part_start(arm: Array, cause: Array, given: Params) -> Params:
        plot = _plot(structure, arm, cause, *shown)
        found = law_start(law, {name: value for name, value in given.items() if name in law.ranges}, plot)
        return {**neutral, **found, **_formula_start(structure, found, given, rows)}

    parts = structure.parts
    given = {base: jnp.array([filled[structure.name_of(base, *part)] for part in parts], float) for base in held}
    arms, causes = jnp.array(parts).T
    found, start = jax.vmap(part_start)(arms, causes, given), dict(known)
    for name, base in structure.base_of.items():
        if name not in known:
            values = found[base][
                jnp.array([i for i, part in enumerate(parts) if structure.name_of(base, *part) == name])
            ]
            span = structure.bases[base]
            start[name] = jnp.min(values) if base == law.edge else unlink(span, jnp.mean(link(span, values)))
    return start


def _plot(structure: Structure, arm: Array, cause: Array, *shown: Array) -> ProbabilityPlot:
    """Of one arm's units, with the failures of other causes as censored, and masked ones shared out."""
    time, failed, leaving, arms, causes = shown
    if structure.arms:
        failed, leaving = failed * (arms == arm), leaving * (arms == arm)
        time = jnp.where(arms == arm, time, jnp.max(time * (arms == arm)))
    if structure.causes:
        failed = failed * ((causes == cause) + (causes == MASKED) / len(structure.causes))
    times = Time.of(time)
    return ProbabilityPlot.of(times, structure.law.to_axis(times), failed, leaving)


def _formula_start(structure: Structure, pooled: Params, given: Params, rows: Rows) -> Params:
    """The new parameters for which each formula stays near its parameter's value in the pooled sample."""
    free = {name: span for name, span in structure.new_bases.items() if name not in given}
    if not free:
        return {}
    levels, weight = rows.levels[:, 0], rows.leaving / total(rows.leaving)
    units = Units(None, None, jnp.stack([levels.min(axis=0), weight @ levels, levels.max(axis=0)])[:, None])
    alone = Structure(structure.law, depends=structure.depends, real=structure.real, use=structure.use)

    def misses(p: Params) -> Array:
        own = alone.own({**pooled, **given, **p}, units, None)
        spans = [(one.parameter, structure.law.ranges[one.parameter]) for one in structure.depends]
        return jnp.concatenate([link(span, own[name]) - link(span, pooled[name]) for name, span in spans])

    return matching(misses, free, log(jnp.abs(pooled[structure.depends[0].parameter])))
