"""Discrete symmetries on a grid: flips, swaps, turns and rolls of its axes, and formulas for the fields."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.data.trajectories import Axis
from liediscover.symbolic.generator import Generator
from liediscover.symbolic.maps import Map
from liediscover.symbolic.taylor import evaluate
from liediscover.uses.augment.moves import Track

# A point lies on the grid within this share of a step.
ON_GRID = 1e-3
QUARTERS = 4


@dataclass(frozen=True)
class Mirror:
    """A `map` that may also be followed by any shift along the `free` axes, whose translations are symmetries.

    A sample gets it from zero to `order` − 1 times.
    """

    map: Map
    free: Collection[str] = ()
    order: int = 2

    def __str__(self) -> str:
        return str(self.map)

    def applied(self, track: Track) -> Array | str:
        """The values of the image on the same grid, or the reason why there are none."""
        images, names = self.map.images, [axis.name for axis in track.axes]
        if "t" in images:
            return "it changes time"
        points = track.points
        values = np.array([evaluate(images.get(name, sp.Symbol(name)), points) for name in track.fields])
        order = [0, 1]
        for axis in track.axes[1:]:
            image = images.get(axis.name, sp.Symbol(axis.name))
            sources = [z.name for z in image.free_symbols]
            if len(sources) != 1 or sources[0] not in names[1:]:
                return "it does not keep the lines of the grid"
            source = track.axes[place := names.index(sources[0])]
            index = _index(evaluate(image, {source.name: source.points}), axis, axis.name in self.free)
            if index is None or source.periodic != axis.periodic:
                return f"it does not carry the grid in {axis.name} onto itself"
            values = values.take(index, axis=place + 1)
            order.append(place + 1)
        return values.transpose(order) if np.isfinite(values).all() else "it is not defined on the data"


def free_axes(generators: Sequence[Generator]) -> list[str]:
    """The variables whose translation is one of the `generators`."""
    single = (each.components for each in generators if len(each.components) == 1)
    return [name for components in single for name, value in components.items() if value.is_number]


def quarter_turns(generators: Sequence[Generator], axes: Sequence[Axis]) -> list[Mirror]:
    """The flow through a right angle of each generator that rotates the plane of two space axes.

    It moves the fields as the generator does, so the components of a vector turn with the grid.
    """
    turns = []
    for generator in generators:
        # With floats, the cosine of the right angle would not vanish.
        exact = Generator({name: sp.nsimplify(value, rational=True) for name, value in generator.components.items()})
        if (rate := _angular_rate(exact, axes)) and (formulas := exact.flow(sp.pi / 2 / rate).formulas):
            images = {name: sp.expand(value) for name, value in formulas.items()}
            turns.append(Mirror(Map(images), free_axes(generators), QUARTERS))
    return turns


def _angular_rate(generator: Generator, axes: Sequence[Axis]) -> sp.Expr | None:
    """√(−ab) if the generator moves the axes as a (y − y₀) ∂x + b (x − x₀) ∂y does, with ab < 0."""
    plane = [axis.name for axis in axes if axis.name in generator.components]
    if len(plane) != 2 or "t" in plane:
        return None
    slopes = []
    for name, other in (plane, reversed(plane)):
        value = generator.components[name]
        slopes.append(value.diff(sp.Symbol(other)))
        if value.free_symbols != {sp.Symbol(other)} or not slopes[-1].is_number:
            return None
    return sp.sqrt(-sp.prod(slopes)) if sp.prod(slopes) < 0 else None


def _index(moved: Array, axis: Axis, free: bool) -> Array | None:
    """For each point of `axis`, which of the `moved` ones comes to lie on it."""
    if len(moved) != len(axis) or abs(np.ptp(moved) - axis.span) > ON_GRID * axis.step:
        return None
    for points in (moved, *[moved - moved.min() + axis.points[0]] * free):
        if axis.periodic:
            start = axis.points[0] - axis.step / 2
            points = start + (points - start) % (len(axis) * axis.step)
        if np.abs(np.sort(points) - axis.points).max() <= ON_GRID * axis.step:
            return np.argsort(points)
    return None
