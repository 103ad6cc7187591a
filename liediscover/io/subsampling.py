"""Reading no more of a file than discovery needs: some trajectories, and a resolved window of each."""

from collections.abc import Callable, Iterator
from math import ceil, prod

import numpy as np

from liediscover.arrays import Array
from liediscover.io.axis_order import Layout
from liediscover.io.contents import COMPONENT, TRAJECTORY, part

# Values kept in all, over fields and trajectories.
MOST_VALUES = 4_000_000
MOST_TRAJECTORIES = 100
# So many trajectories are kept, if there are that many, even where each must then be cut down.
FEWEST_KEPT = 4
# Axes are not thinned or cut below this many points.
SHORTEST = 32
# An axis is resolved when its sixth differences are this small against the field's range.
RESOLVED = 1e-3
ROUGHNESS_ORDER = 6
Window = tuple[range, ...]


def allowance(layout: Layout, share: float) -> tuple[int, int]:
    """How many trajectories to keep, and how many grid points of each, for a file with this share of the budget."""
    budget = share * MOST_VALUES / sum(1 + (c.array.dtype.kind == "c") for c in layout.components)
    first = layout.components[0]
    fitting = int(budget // prod(map(first.length, layout.coordinates)))
    count = min(first.length(TRAJECTORY), ceil(share * MOST_TRAJECTORIES), max(fitting, ceil(share * FEWEST_KEPT)))
    return count, int(budget // count)


def visiting_order(total: int, count: int) -> Iterator[int]:
    """`count` trajectories spread through the file, then their neighbours, in case some are unusable."""
    spread = np.arange(count) * total // count
    return iter(dict.fromkeys(int(n + shift) for shift in range(10) for n in spread if n + shift < total))


def read_window(layout: Layout, trajectory: int, window: Window) -> Array:
    """Shape (field, t, x, ...). Infinite values become NaN."""
    ranges = {name: slice(r.start, r[-1] + 1, r.step) for name, r in zip(layout.coordinates, window, strict=True)}
    fields = []
    for component in layout.components:
        index = ranges | {TRAJECTORY: trajectory, COMPONENT: component.index}
        stored = [letter for letter in component.order if letter in ranges]
        values = part(component.array, tuple(index[letter] for letter in component.order))
        fields.append(values.transpose([stored.index(name) for name in ranges]))
    stacked = np.array(fields, dtype=complex if any(map(np.iscomplexobj, fields)) else float, order="C")
    stacked[~np.isfinite(stacked)] = np.nan
    return stacked


def resolved_window(shape: tuple[int, ...], points: int, read: Callable[[Window], Array]) -> tuple[Window, Array]:
    """At most `points` grid points: the whole grid thinned, then zoomed in along each axis that this leaves rough.

    A zoom halves the stride and keeps the livelier half. Noise stays rough at any stride, so the widest window is
    kept that is nearly as smooth as the closest.
    """
    window = tuple(map(range, shape))
    while prod(map(len, window)) > points and max(map(len, window)) >= 2 * SHORTEST:
        i = int(np.argmax([len(each) for each in window]))
        window = _with(window, i, window[i][::2])
    values = read(window)
    if window == tuple(map(range, shape)):
        return window, values
    sizes = np.array([np.abs(field - field.mean()).max() or 1 for field in np.nan_to_num(values)])
    sizes = sizes.reshape(-1, *[1] * len(shape))
    for i in range(len(window)):
        zooms = [(window, _roughness(values / sizes, i + 1))]
        while window[i].step > 1 and zooms[-1][1] > RESOLVED:
            start, step = window[i][_liveliest_half(values / sizes, i + 1)], window[i].step // 2
            window = _with(window, i, range(start, min(start + step * len(window[i]), shape[i]), step))
            values = read(window)
            zooms.append((window, _roughness(values / sizes, i + 1)))
        if (widest := next(each for each, rough in zooms if rough <= max(RESOLVED, 2 * zooms[-1][1]))) != window:
            window, values = widest, read(widest)
    return window, values


def _with(window: Window, i: int, indices: range) -> Window:
    return (*window[:i], indices, *window[i + 1 :])


def _roughness(values: Array, axis: int) -> float:
    return float(np.abs(np.nan_to_num(np.diff(values, ROUGHNESS_ORDER, axis=axis))).max())


def _liveliest_half(values: Array, axis: int) -> int:
    """Where the half of the axis starts in which the fields change most over time."""
    change = np.abs(np.nan_to_num(np.gradient(values, axis=1)))
    profile = change.sum(axis=tuple(i for i in range(change.ndim) if i != axis))
    return int(np.argmax(np.convolve(profile, np.ones(len(profile) // 2 + 1), "valid")))
