"""A small part of the data, enough to draw them."""

from dataclasses import dataclass

import numpy as np

from liediscover.arrays import Array
from liediscover.data.table import Table
from liediscover.data.trajectories import Trajectories

# Points kept on each axis, by the number of axes, and points kept of a table.
GRID_POINTS = {2: 128, 3: 48, 4: 20}
TABLE_POINTS = 1500


@dataclass(frozen=True)
class Preview:
    """Of a field, `values` has the points of each axis and the fields on that grid, for one trajectory.

    `masked` marks the gaps in it. Of a table, `values` has each variable at some points, and `shade` the target.
    """

    values: dict[str, Array]
    shade: Array | None = None
    masked: Array | None = None


def of_trajectories(data: Trajectories) -> Preview:
    block = data.blocks[0]
    most = GRID_POINTS[len(block.axes)]
    kept = [np.linspace(0, len(axis) - 1, min(len(axis), most)).round().astype(int) for axis in block.axes]
    lines = {axis.name: axis.points[index] for axis, index in zip(block.axes, kept, strict=True)}
    fields = {name: block.values[0, i][np.ix_(*kept)] for i, name in enumerate(data.fields)}
    return Preview(lines | fields, masked=None if block.masked is None else block.masked[0][np.ix_(*kept)])


def of_table(rows: Table, shade: Array) -> Preview:
    """`shade` has one value for each row."""
    values = {name: column[:TABLE_POINTS] for name, column in rows.points.items()}
    return Preview(values, shade[rows.present.nonzero()[0][:TABLE_POINTS]].astype(float))
