"""A posterior of one or two parameters, on a dense grid."""

import numpy as np


def next_box(axis, with_mass):
    """A coarse grid may have cut off some mass, so a side that the mass touches moves out."""
    margin = 2 * (axis[1] - axis[0])
    low = with_mass.min() - (30 * margin if with_mass.min() == axis[0] else margin)
    high = with_mass.max() + (30 * margin if with_mass.max() == axis[-1] else margin)
    return low, high


def grid(log_posterior, dimensions, nodes):
    """Each axis and the mass at each node. The grid closes in on where the mass is."""
    boxes = [(-12.0, 12.0)] * dimensions
    for size in (121, 121, 121, 121, nodes if dimensions == 2 else 50 * nodes):
        axes = [np.linspace(*box, size) for box in boxes]
        points = np.array(np.meshgrid(*axes, indexing="ij"))
        values = log_posterior(points.reshape(dimensions, -1, 1)).reshape(points.shape[1:])
        values = np.where(np.isfinite(values), values, -np.inf)
        inside = values >= values.max() - 18
        boxes = [next_box(axis, x[inside]) for axis, x in zip(axes, points, strict=True)]
    mass = np.exp(values - values.max())
    return axes, mass / mass.sum()


def summary(values, mass):
    """The mean, SD and quantiles of one parameter, each with the width of the grid's cell there."""
    mean = mass @ values
    found = {"mean": mean, "sd": np.sqrt(mass @ (values - mean) ** 2)}
    for name, p in {"median": 0.5, "lower": 0.025, "upper": 0.975}.items():
        found[name] = np.interp(p, np.cumsum(mass) - mass / 2, values)
    widths = np.gradient(values)
    return {
        name: (value, np.interp(mean if name == "sd" else value, values, widths))
        for name, value in found.items()
    }


def margin(log_posterior, constrained, names, name):
    """One parameter's axis, its values there, and their masses."""
    axes, mass = grid(log_posterior, len(names), 400)
    i = names.index(name)
    return axes[i], constrained(axes)[name], mass if mass.ndim == 1 else mass.sum(axis=1 - i)


def shortest_length(values, mass, level):
    below = np.linspace(1e-5, 1 - level - 1e-5, 2000)
    middles = np.cumsum(mass) - mass / 2
    return np.min(np.interp(below + level, middles, values) - np.interp(below, middles, values))


def summaries(log_posterior, constrained, names, may_have_pole):
    """By parameter. A node can fall beside a pole of the density, and then takes too much mass.

    That is an accident of one grid, so the median of three grids is taken.
    """
    found = []
    for nodes in (400, 371, 433) if may_have_pole else (400,):
        axes, mass = grid(log_posterior, len(names), nodes)
        values = constrained(axes)
        margins = [mass.sum(axis=1), mass.sum(axis=0)] if mass.ndim == 2 else [mass]
        found.append([summary(values[x], own) for x, own in zip(names, margins, strict=True)])
    return {
        name: {key: np.median([one[i][key] for one in found], axis=0) for key in found[0][i]}
        for i, name in enumerate(names)
    }
