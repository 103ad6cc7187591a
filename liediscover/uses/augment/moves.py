"""One trajectory carried along flows, and what can be wrong with the outcome."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.data.trajectories import Axis, Trajectories
from liediscover.errors import InputError
from liediscover.io.subsampling import RESOLVED, ROUGHNESS_ORDER
from liediscover.uses.augment.warp import SAME, regridded

Points = dict[str, Array]
PointMap = Callable[[Points], Points]
# A moved trajectory may be this many times rougher than its original, unless it is well resolved anyway.
ROUGHER = 3.0
STEADY = "this needs trajectories, and a steady field has no time; pass a field that evolves"
SCATTERED = "this needs a grid, and these points are scattered; interpolate the fields onto sorted grid lines"


@dataclass(frozen=True, eq=False)
class Track:
    """One trajectory; `values` has shape (field, t, x, ...)."""

    values: Array
    axes: tuple[Axis, ...]
    fields: tuple[str, ...]

    def __len__(self) -> int:
        return self.values.shape[1]

    @property
    def points(self) -> Points:
        """The graph of the trajectory: every variable and field at every grid point."""
        lines = np.ix_(*(axis.points for axis in self.axes))
        names = (*(axis.name for axis in self.axes), *self.fields)
        return dict(zip(names, np.broadcast_arrays(*lines, *self.values), strict=True))

    @cached_property
    def roughness(self) -> Array:
        return _roughness(self.values, self.axes)

    def between(self, start: int, stop: int) -> "Track":
        time = Axis("t", self.axes[0].points[start:stop])
        return Track(self.values[:, start:stop], (time, *self.axes[1:]), self.fields)


def tracks(data: Trajectories) -> list[Track]:
    return [Track(values, block.axes, data.fields) for block in data.blocks for values in block.values]


def check_grid(lines: Mapping[str, Array]) -> None:
    """Raise `InputError` if these coordinates are those of a steady field or of scattered points."""
    if "t" not in lines:
        raise InputError(STEADY)
    space = [points for name, points in lines.items() if name != "t" and points.ndim == 1]
    unordered = any((np.diff(points) <= 0).any() and (np.diff(points) >= 0).any() for points in space)
    if len(space) > 1 and len(set(map(len, space))) == 1 and unordered:
        raise InputError(SCATTERED)


def moved(track: Track, flows: Iterable[PointMap], window: int) -> Array | str:
    """The values on the grid after each flow in turn, at `window` times or more; or the reason why there are none."""
    start = end = track.points
    for flow in flows:
        end = flow(end)
    if not all(np.isfinite(values).all() for values in end.values()):
        return "it carries the data to infinity"
    shifts = np.array([end[axis.name] - start[axis.name] for axis in track.axes])
    values = regridded(np.array([end[name] for name in track.fields]), shifts, track.axes)
    if (values is None or values.shape[1] < window) and shifts[0].any():
        return "it leaves the time window"
    if values is None or (_roughness(values, track.axes) > np.maximum(ROUGHER * track.roughness, RESOLVED)).any():
        return "the grid cannot resolve what it makes"
    return values


def covered_times(track: Track, flow: PointMap) -> Array:
    """Those of the values that `moved` returns."""
    times, axis = flow(track.points)["t"], track.axes[0]
    return axis.points[
        (axis.points >= times[0].max() - SAME * axis.step) & (axis.points <= times[-1].min() + SAME * axis.step)
    ]


def _roughness(values: Array, axes: tuple[Axis, ...]) -> Array:
    """High differences against the spread, shape (field, axis). They run across the seam of a periodic axis."""
    table = np.zeros((len(values), len(axes)))
    for j, axis in enumerate(axes):
        index = np.arange(values.shape[j + 1] + ROUGHNESS_ORDER * axis.periodic)
        if len(index) > ROUGHNESS_ORDER:
            differences = np.diff(values.take(index, axis=j + 1, mode="wrap"), ROUGHNESS_ORDER, axis=j + 1)
            table[:, j] = [rms(rough) / (field.std() or 1) for rough, field in zip(differences, values, strict=True)]
    return table
