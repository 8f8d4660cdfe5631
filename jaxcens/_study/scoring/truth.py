"""The true values against which estimates and intervals are scored."""

import zlib
from collections.abc import Collection, Sequence

import numpy as np

from jaxcens._base.arrays import Array, Key
from jaxcens._engine.batches import Shared
from jaxcens._engine.compiler import Optimisation
from jaxcens._engine.kernels import per_sample
from jaxcens._families.parameters import Params
from jaxcens._methods.prediction import times_at
from jaxcens._models.rows import Rows
from jaxcens._models.structure import Structure
from jaxcens._models.target_names import new_units
from jaxcens._models.targets import Target
from jaxcens._models.unseen import Unseen, Waiting
from jaxcens._numerics import streams
from jaxcens._numerics.elementary import log

_NEW_UNIT = 2**31 - 1
_UNSEEN = 2**31 - 2
"""These are sub-streams of the methods' key that no method reaches."""


@per_sample()
def _values(structure: Structure, targets: tuple[Target, ...], p: Params) -> list[Array]:
    return [target.value(structure, p) for target in targets]


def true_values(
    structure: Structure, targets: Sequence[Target], p: Params, is_by_setting: bool = False
) -> dict[str, Array]:
    """Each target's value, for each replication or for each setting."""
    found = {target.name: p[target.name] for target in targets if target.kind == "parameter"}
    others = tuple(target for target in targets if target.name not in found)
    if others:
        kernel = _values.using(optimisation=Optimisation.NONE) if is_by_setting else _values
        names = [target.name for target in others]
        found |= dict(zip(names, kernel(structure, others, p), strict=True))
    return found


@per_sample()
def _new_lifetimes(structure: Structure, p: Params, key: Key) -> dict[str, Array]:
    found = {}
    for number, unit in enumerate(new_units(structure)):
        z = -log(streams.uniform_at(streams.fold(key, _NEW_UNIT), np.uint32(number)))
        found[unit.name] = unit.distribution(structure, p).inverse(z).value
    return found


def new_lifetimes(
    structure: Structure, names: Collection[str], p: Params, key: Key
) -> dict[str, Array]:
    """The truth of a predicted lifetime is that of a new unit, drawn for each replication."""
    return _new_lifetimes(structure, p, key) if names else {}


def unseen_lives(
    structure: Structure, lives: Sequence[Unseen], p: Params, rows: Rows, key: Key
) -> dict[str, Array]:
    """Each is drawn from its distribution given the sample. It is NaN if there is no such unit."""
    if not lives:
        return {}
    waiting = Waiting.of(structure, lives, rows)
    numbers = np.array([zlib.crc32(life.name.encode()) >> 1 for life in lives], np.uint32)
    shares = _uniforms(streams.fold(key, _UNSEEN), Shared(numbers))
    times = times_at(structure, p, waiting, waiting.quantiles(shares[..., None]))[..., 0]
    return dict(
        zip((life.name for life in lives), np.where(waiting.exists, times, np.nan).T, strict=True)
    )


@per_sample()
def _uniforms(key: Key, numbers: Array) -> Array:
    return streams.uniform_at(key, numbers)
