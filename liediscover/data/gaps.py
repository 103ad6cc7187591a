"""Missing values. Small gaps are interpolated; wide ones are masked, and nothing is inferred from them."""

import numpy as np

from liediscover.arrays import Array
from liediscover.data.derivatives import lagrange_derivatives

# A gap is filled from this many values, all within REACH points of it, with some on each side.
NODES = 6
REACH = 7
# Interpolation may amplify noise by this factor; across a wide gap it would do far more.
WORST_GAIN = 4.0


def filled(values: Array, lines: list[Array]) -> tuple[Array, Array | None]:
    """Finite values of shape (trajectory, field, t, x, ...), and the mask of those that are only stand-ins."""
    if not np.isnan(values).any():
        return values, None
    values = values.copy()
    for position in sorted(range(2, values.ndim), key=lambda axis: _roughness(values, axis)):
        rows = np.moveaxis(values, position, -1)
        if rows.shape[-1] > NODES:
            rows[...] = _interpolated(rows.reshape(-1, rows.shape[-1]), lines[position - 2]).reshape(rows.shape)
    missing = np.isnan(values)
    if not missing.any():
        return values, None
    from scipy import ndimage

    for index in zip(*np.nonzero(missing.any(axis=tuple(range(2, values.ndim)))), strict=True):
        nearest = ndimage.distance_transform_edt(missing[index], return_distances=False, return_indices=True)
        values[index] = np.nan_to_num(values[index][tuple(nearest)])
    return values, np.asarray(missing.any(axis=1))


def with_stand_ins(values: Array, times: Array | None) -> tuple[Array, Array | None]:
    """Finite values of shape (trajectory, field, [t,] point), and the mask of all that were missing.

    A stand-in is interpolated in time at its own point, or else is the field's mean.
    """
    missing = np.isnan(values)
    if not missing.any():
        return values, None
    means = np.nanmean(values, axis=(0, *range(2, values.ndim)), keepdims=True)
    values = np.where(missing, means, values)
    if times is not None:
        for run, field, point in np.argwhere(missing.any(axis=2) & ~missing.all(axis=2)):
            line, gaps = values[run, field, :, point], missing[run, field, :, point]
            line[gaps] = np.interp(times[gaps], times[~gaps], line[~gaps])
    return values, np.asarray(missing.any(axis=1))


def _roughness(values: Array, axis: int) -> float:
    differences = np.abs(np.diff(values[:, 0], NODES, axis=axis - 1))
    return float(np.nanmean(differences)) if np.isfinite(differences).any() else np.inf


def _interpolated(rows: Array, points: Array) -> Array:
    """Each row with its small gaps filled by Lagrange interpolation."""
    flat, length = rows.flatten(), len(points)
    known, gaps = np.flatnonzero(~np.isnan(flat)), np.flatnonzero(np.isnan(flat))
    starts, ends = (np.searchsorted(known, (gaps // length + k) * length) for k in (0, 1))
    after = np.searchsorted(known, gaps)
    inside = (ends - starts >= NODES) & (starts < after) & (after < ends)
    gaps, first = gaps[inside], np.clip(after - NODES // 2, starts, ends - NODES)[inside]
    nodes = known[first[:, None] + np.arange(NODES)]
    offsets = points[nodes % length] - points[gaps % length, None]
    weights = lagrange_derivatives(offsets, 0)[..., 0]
    safe = (np.abs(nodes - gaps[:, None]).max(axis=1) <= REACH) & (np.linalg.norm(weights, axis=1) <= WORST_GAIN)
    flat[gaps[safe]] = (weights * flat[nodes]).sum(axis=1)[safe]
    return flat.reshape(rows.shape)
