"""A small part of the data, enough to draw them."""

from dataclasses import dataclass

import numpy as np

from liediscover.arrays import Array
from liediscover.data.geometry import even_sample
from liediscover.data.smoothing import Smoother
from liediscover.data.table import Table
from liediscover.data.trajectories import Trajectories

# Points kept on each axis, by the number of axes, and points kept of a table.
GRID_POINTS = {2: 128, 3: 48, 4: 20}
TABLE_POINTS = 1500
# Points kept of scattered data, and times kept of each.
SCATTERED_POINTS, SCATTERED_TIMES = 4000, 32
# Of a series, so many runs are kept, and about so many points. A long one is cut short, so that its path stays smooth.
SERIES_RUNS, SERIES_POINTS, SERIES_STRIDE = 6, 3000, 4
# It is thinned only as far as a step stays under this share of each state's spread.
SERIES_STEP = 0.3


@dataclass(frozen=True)
class Preview:
    """Of a field, `values` has the points of each axis and the fields on that grid, for one trajectory.

    Scattered points have their coordinates there instead, and are the fields' last axis. `masked` marks the gaps.
    Of a table, `values` has each variable at some points, and `shade` the target.
    Of a series, it has some runs end to end, with the rate of the first state, and `masked` marks where each starts.
    """

    values: dict[str, Array]
    shade: Array | None = None
    masked: Array | None = None

    def is_scattered(self, independent: tuple[str, ...]) -> bool:
        """Whether fields of these `independent` variables lie at scattered points, and so have fewer axes."""
        return all(values.ndim < len(independent) for values in self.values.values())


def of_trajectories(data: Trajectories) -> Preview:
    if data.is_series:
        return _of_series(data)
    block = data.blocks[0]
    most = SCATTERED_TIMES if data.is_scattered else GRID_POINTS[len(block.axes)]
    kept = [np.linspace(0, len(axis) - 1, min(len(axis), most)).round().astype(int) for axis in block.axes]
    lines = {axis.name: axis.points[index] for axis, index in zip(block.axes, kept, strict=True)}
    if block.points is not None:
        kept.append(even_sample(block.points, SCATTERED_POINTS))
        lines |= {name: line[kept[-1]] for name, line in block.coordinates.items() if name not in lines}
    fields = {name: block.values[0, i][np.ix_(*kept)] for i, name in enumerate(data.fields)}
    return Preview(lines | fields, masked=None if block.masked is None else block.masked[0][np.ix_(*kept)])


def _of_series(data: Trajectories) -> Preview:
    parts: list[Array] = []
    for block in data.blocks[:SERIES_RUNS]:
        (axis,), smoother = block.axes, Smoother(block)
        wanted = min(1 + len(axis) * min(len(data), SERIES_RUNS) // SERIES_POINTS, SERIES_STRIDE)
        for states in block.values[: SERIES_RUNS - len(parts)]:
            smooth = smoother(states)
            rows = np.vstack([axis.points, states, np.gradient(smooth[0], axis.points), np.arange(len(axis)) == 0])
            # The law is integrated along these points, for which no sample of an input may be missing.
            parts.append(rows[:, :: 1 if data.inputs else _stride(smooth, wanted)][:, :SERIES_POINTS])
    *lines, starts = np.hstack(parts)
    return Preview(dict(zip(("t", *data.fields, f"{data.fields[0]}_t"), lines, strict=True)), masked=starts > 0)


def _stride(states: Array, wanted: int) -> int:
    """The largest up to the `wanted` one at which the `states` (state, time) still move in small steps."""
    step = np.max(np.diff(states).std(axis=1) / (states.std(axis=1) + 1e-300))
    return int(np.clip(SERIES_STEP / (step + 1e-300), 1, wanted))


def of_table(rows: Table, shade: Array) -> Preview:
    """`shade` has one value for each row."""
    values = {name: column[:TABLE_POINTS] for name, column in rows.points.items()}
    return Preview(values, shade[rows.present.nonzero()[0][:TABLE_POINTS]].astype(float))
