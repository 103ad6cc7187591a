"""Discrete symmetries on a grid: flips, swaps and rolls of its axes, and formulas for the fields."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.data.trajectories import Axis
from liediscover.symbolic.maps import Map
from liediscover.symbolic.taylor import evaluate
from liediscover.uses.augment.moves import Track

# A point lies on the grid within this share of a step.
ON_GRID = 1e-3


@dataclass(frozen=True)
class Mirror:
    """A `map` that may also be followed by any shift along the `free` axes, whose translations are symmetries."""

    map: Map
    free: Collection[str] = ()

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


def _index(moved: Array, axis: Axis, free: bool) -> Array | None:
    """For each point of `axis`, which of the `moved` ones comes to lie on it."""
    if len(moved) != len(axis):
        return None
    for points in (moved, *[moved - moved.min() + axis.points[0]] * free):
        if axis.periodic:
            start = axis.points[0] - axis.step / 2
            points = start + (points - start) % (len(axis) * axis.step)
        if np.abs(np.sort(points) - axis.points).max() <= ON_GRID * axis.step:
            return np.argsort(points)
    return None
