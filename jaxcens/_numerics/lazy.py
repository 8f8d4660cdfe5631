"""This package's modules for those that must not import JAX until they compute."""

from typing import TYPE_CHECKING

from jaxcens._base.deferred import Deferred

if TYPE_CHECKING:
    from jaxcens._numerics import elementary, gamma, incomplete, normal, roots, streams
else:
    elementary, gamma, incomplete, normal, roots, streams = (
        Deferred(f"jaxcens._numerics.{name}")
        for name in ("elementary", "gamma", "incomplete", "normal", "roots", "streams")
    )

__all__ = ["elementary", "gamma", "incomplete", "normal", "roots", "streams"]
