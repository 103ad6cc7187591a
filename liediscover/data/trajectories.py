"""Fields sampled on a grid in time and space."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.symbolic.jets import JetSpace

AXIS_NAMES = ("t", "x", "y", "z")
FIELD_NAMES = ("u", "v", "w")
# Differences of this order measure how smoothly the two ends of an axis join.
SEAM_ORDER = 6
# The seam of a periodic axis is at most this much rougher than the points beside it.
SEAM_ROUGHNESS = 5.0


@dataclass(frozen=True)
class Axis:
    """Increasing coordinates. A periodic axis is evenly spaced and does not repeat its first point."""

    name: str
    points: Array
    periodic: bool = False

    def __len__(self) -> int:
        return len(self.points)

    @property
    def span(self) -> float:
        return float(self.points[-1] - self.points[0])

    @property
    def step(self) -> float:
        return self.span / (len(self) - 1)


@dataclass(frozen=True)
class Trajectories:
    """`values` has shape (trajectory, field, t, x[, y[, z]]). `keys` says where each variable came from."""

    values: Array
    axes: tuple[Axis, ...]
    keys: Mapping[str, str] = field(default_factory=dict)

    @property
    def space(self) -> JetSpace:
        return JetSpace(tuple(axis.name for axis in self.axes), FIELD_NAMES[: self.values.shape[1]])


def joins_smoothly(values: Array, axis: int) -> bool:
    """Whether the last entries along `axis` run on into the first as smoothly as into their other neighbours."""
    reach = min(2 * SEAM_ORDER, values.shape[axis] // 2)
    ends = np.take(values, np.arange(-reach, reach), axis=axis)
    rough = np.moveaxis(np.diff(ends, SEAM_ORDER, axis=axis), axis, 0)
    seam = np.zeros(len(rough), dtype=bool)
    seam[max(reach - SEAM_ORDER, 0) : reach] = True
    return not seam.all() and rms(rough[seam]) <= SEAM_ROUGHNESS * rms(rough[~seam])
