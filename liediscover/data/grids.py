"""Raw coordinates and values, made into a `Block`."""

from itertools import pairwise
from math import floor, log10

import numpy as np

from liediscover.arrays import Array, rms
from liediscover.data.gaps import filled, with_stand_ins
from liediscover.data.trajectories import Axis, Block
from liediscover.errors import InputError

# Steps that differ by less than this share are even steps.
EVEN_STEPS = 1e-3
# So are coordinates that leave an even grid only by their own rounding, up to this share of a step.
WORST_ROUNDING = 0.2
# Differences of this order measure how smoothly the two ends of an axis join.
SEAM_ORDER = 6
# The seam of a periodic axis is at most this much rougher than the points beside it.
SEAM_ROUGHNESS = 5.0
# Sixth differences of white noise are 3.6 times its fourth ones; those of a resolved field are far less.
WHITE_GROWTH = 3.0
TIMES_AVERAGED = 4
# A restart repeats a time to within this share of a step, and its frame to within this share of a step's change.
SAME_TIME, SAME_FRAME = 1e-4, 0.2


def block(values: Array, coordinates: dict[str, Array], keys: dict[str, str]) -> Block:
    """Sort each axis, drop its empty lines, fill small gaps, and find the periodic axes.

    `values` has shape (trajectory, field, t, x, ...), with NaN where one is missing.
    """
    lines = {}
    for position, (name, points) in enumerate(coordinates.items(), start=2):
        _check(keys[name], points)
        present = np.asarray(np.isfinite(values).any(axis=tuple(i for i in range(values.ndim) if i != position)))
        order = np.argsort(points)[present[np.argsort(points)]]
        if not np.array_equal(order, np.arange(len(points))):
            values = np.take(values, order, axis=position)
        lines[name] = _evened(points[order])
    values, masked = filled(values, list(lines.values()))
    axes = []
    for position, (name, points) in enumerate(lines.items(), start=2):
        periodic = name != "t" and len(points) > 2 * SEAM_ORDER and is_even(points)
        if periodic and _repeats_first(values, position):
            values, points = np.delete(values, -1, axis=position), points[:-1]
            masked = None if masked is None else np.delete(masked, -1, axis=position - 1)
        axes.append(Axis(name, points, periodic and _joins_smoothly(values, position)))
    return Block(values, tuple(axes), masked)


def scattered_block(values: Array, times: Array | None, points: Array, key: str) -> Block:
    """Sort the `times`, whose name is `key`, drop the times and points without values, and mask the other gaps.

    `values` has shape (trajectory, field, t, point), without t if there are no times, and NaN where one is missing.
    """
    known = np.asarray(~np.isnan(values).any(axis=1))
    present = np.flatnonzero(known.reshape(-1, len(points)).any(axis=0))
    values, axes = values[..., present], []
    if times is not None:
        _check(key, times)
        order = np.argsort(times)[np.asarray(known.any(axis=(0, 2)))[np.argsort(times)]]
        values, axes = values[:, :, order], [Axis("t", _evened(times[order]))]
    values, masked = with_stand_ins(np.ascontiguousarray(values), axes[0].points if axes else None)
    return Block(values, tuple(axes), masked, points[present])


def without_repeats(times: Array, values: Array) -> tuple[Array, Array, bool]:
    """Of frames (field, t, ...) with one time and nearly one content, the last; and whether there were any such."""
    order = np.argsort(times, kind="stable")
    steps = np.diff(times[order].astype(float))
    same = steps <= SAME_TIME * np.median(steps) if np.isfinite(steps).all() and steps.any() else np.zeros(0, bool)
    if not same.any() or same.all():
        return times, values, False
    changes = np.array([rms(np.nan_to_num(values[:, b] - values[:, a])) for a, b in pairwise(order)])
    around = np.interp(np.arange(len(same)), np.flatnonzero(~same), changes[~same])
    kept = order[np.append(~same | (changes > SAME_FRAME * around), True)]
    return times[kept], values[:, kept], len(kept) < len(times)


def is_even(points: Array) -> bool:
    return len(points) < 3 or bool(np.ptp(np.diff(points)) <= EVEN_STEPS * np.diff(points).mean())


def _check(key: str, points: Array) -> None:
    if not np.isfinite(points).all():
        raise InputError(f"'{key}' has coordinates that are not finite; give each grid line its own value")
    distinct, counts = np.unique(points, return_counts=True)
    if len(distinct) < len(points):
        fault = "is constant" if len(distinct) == 1 else f"has the repeated value {distinct[counts.argmax()]:g}"
        raise InputError(f"'{key}' {fault}; give each grid line its own coordinate, or pass --dt or --dx STEP")


def _evened(points: Array) -> Array:
    """The even grid that `points` were rounded from, if there is one."""
    points = points.astype(float)
    if len(points) < 3:
        return points
    if np.abs(points - (line := np.linspace(points[0], points[-1], len(points)))).max() < 1e-9 * (line[1] - line[0]):
        return line
    index = np.arange(len(points))
    step, start = np.polyfit(index, points - points[0], 1)
    line, unit = points[0] + start + step * index, _rounding(points)
    rounded = np.ptp(np.diff(points)) < 1.5 * unit and np.abs(points - line).max() <= min(unit, WORST_ROUNDING * step)
    return line if is_even(points) or rounded else points


def _rounding(points: Array) -> float:
    """The unit of the last digit with which the largest coordinates are stored."""
    size = float(np.abs(points).max(initial=0)) or 1.0
    for digits in range(8):
        unit = 10.0 ** (floor(log10(size)) - digits)
        large = points[np.abs(points) >= 10.0 ** floor(log10(size))] / unit
        if np.allclose(large, np.round(large), rtol=0, atol=1e-6):
            return unit
    return float(np.spacing(np.float32(size))) if np.array_equal(points, points.astype(np.float32)) else 0.0


def _repeats_first(values: Array, axis: int) -> bool:
    first, second, last = (np.take(values, i, axis=axis) for i in (0, 1, -1))
    return rms(last - first) < EVEN_STEPS * rms(second - first) and _joins_smoothly(np.delete(values, -1, axis), axis)


def _joins_smoothly(values: Array, axis: int) -> bool:
    """Whether each field runs on from its last entries into its first as smoothly as it does beside them."""
    return all(_smooth_seam(np.moveaxis(field, axis - 1, -1)) for field in values.swapaxes(0, 1))


def _smooth_seam(field: Array) -> bool:
    """`field` has shape (trajectory, t, ..., axis). Noise hides a kink, so while it dominates, means are tried too."""
    reach = min(2 * SEAM_ORDER, field.shape[-1] // 2)
    ends = np.take(field, np.arange(-reach, reach), axis=-1)
    rough = np.diff(ends, SEAM_ORDER)
    seam = np.zeros(rough.shape[-1], dtype=bool)
    seam[max(reach - SEAM_ORDER, 0) : reach] = True
    if seam.all() or rms(rough[..., seam]) > SEAM_ROUGHNESS * rms(rough[..., ~seam]):
        return False
    if field.shape[1] < 2 * TIMES_AVERAGED or rms(rough[..., ~seam]) <= WHITE_GROWTH * rms(
        np.diff(ends[..., :reach], 4)
    ):
        return True
    times = field.shape[1] // TIMES_AVERAGED
    field = field[:, : times * TIMES_AVERAGED].reshape(len(field), times, TIMES_AVERAGED, *field.shape[2:]).mean(2)
    if (side := field.shape[-1] // 4 * 2) >= 4 * SEAM_ORDER:
        field = np.take(field, np.r_[:side, -side:0], axis=-1).reshape(*field.shape[:-1], -1, 2).mean(-1)
    return _smooth_seam(field)
