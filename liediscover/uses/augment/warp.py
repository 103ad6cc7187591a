"""A trajectory whose grid points have been moved, put back onto its grid: one pass for each axis."""

import numpy as np
from scipy import fft, signal

from liediscover.arrays import Array
from liediscover.data.trajectories import Axis

# Nodes of the local polynomial that interpolates along a bounded axis.
NODES = 8
# A periodic line that is not shifted as a whole is first made this many times finer by its Fourier series.
FINER = 2
# Displacements that differ by less than this share of a step are the same.
SAME = 1e-9


def regridded(values: Array, shifts: Array, axes: tuple[Axis, ...]) -> Array | None:
    """`values` (field, t, x, ...) stand at the grid points plus `shifts` (axis, t, x, ...). Return them on the grid.

    Only the times that the moved trajectory covers everywhere are returned. None: it folds over, or covers no time.
    Along a periodic axis, `values` and `shifts` must be periodic; along a bounded space axis, the ends must stay.
    """
    for i, axis in enumerate(axes):
        shift, shifts = np.moveaxis(_collapsed(shifts[0], SAME * axis.step), i, -1), shifts[1:]
        if np.abs(shift).max() <= SAME * axis.step:
            continue
        # The displacements along the later axes are resampled with the fields.
        lines = np.moveaxis(np.concatenate([values, shifts]), i + 1, -1)
        moved = _periodic(lines, shift, axis) if axis.periodic else _bounded(lines, shift, axis)
        if moved is None:
            return None
        values, shifts = np.split(np.moveaxis(moved, -1, i + 1), [len(values)])
    return values


def _collapsed(shift: Array, tolerance: float) -> Array:
    """With length one along each axis on which it is constant, which spares most flows most of the work."""
    for i in range(shift.ndim):
        first = shift.take([0], axis=i)
        shift = first if np.abs(shift - first).max() <= tolerance else shift
    return shift


def _periodic(lines: Array, shift: Array, axis: Axis) -> Array | None:
    count, period = len(axis), len(axis) * axis.step
    mean = shift.mean(axis=-1, keepdims=True)
    if shift.shape[-1] > 1:
        lines, ripple = (signal.resample(a, FINER * count, axis=-1) for a in (lines, shift - mean))
        margin = NODES + int(FINER * np.abs(ripple).max() / axis.step)
        index = np.arange(-margin, FINER * count + margin)
        nodes = axis.points[0] + index * axis.step / FINER + ripple.take(index, axis=-1, mode="wrap")
        if (bent := _interpolated(lines.take(index, axis=-1, mode="wrap"), nodes, axis.points)) is None:
            return None
        lines = bent
    phases = np.exp(-2j * np.pi * np.arange(count // 2 + 1) * mean / period)
    return fft.irfft(fft.rfft(lines) * phases, count)


def _bounded(lines: Array, shift: Array, axis: Axis) -> Array | None:
    nodes, targets = axis.points + shift, axis.points
    if axis.name == "t":
        slack = SAME * axis.step
        targets = targets[(targets >= nodes[..., 0].max() - slack) & (targets <= nodes[..., -1].min() + slack)]
    return _interpolated(lines, nodes, targets) if len(targets) else None


def _interpolated(lines: Array, nodes: Array, targets: Array) -> Array | None:
    """Lagrange interpolation along the last axis. `nodes` broadcasts against `lines[0]`."""
    if (np.diff(nodes) <= 0).any():
        return None
    width = min(NODES, nodes.shape[-1])
    after = np.apply_along_axis(np.searchsorted, -1, nodes, targets)
    index = [np.clip(after - width // 2, 0, nodes.shape[-1] - width) + j for j in range(width)]
    offsets = [np.take_along_axis(nodes, each, axis=-1) - targets for each in index]
    result = np.zeros((*lines.shape[:-1], len(targets)))
    for j in range(width):
        weight = np.ones_like(offsets[j])
        for other in offsets[:j] + offsets[j + 1 :]:
            weight *= other / (other - offsets[j])
        shared = nodes.size == nodes.shape[-1]
        result += weight * (lines[..., index[j].ravel()] if shared else np.take_along_axis(lines, index[j][None], -1))
    return result
