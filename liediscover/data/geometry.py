"""Sets of points: which of them coincide, whether they form a grid, a path or a surface, and an even sample of them."""

from itertools import combinations_with_replacement

import numpy as np

from liediscover.arrays import Array

# Coordinates closer than this share of their range differ only by rounding.
SAME_POINT = 1e-9
# A surface is told on so many points, each with so many neighbours, which leave it by less than this share of their
# distance.
TESTED, NEIGHBOURS, FLAT = 2000, 20, 0.02
# A step of this share of the range is a jump. A path has fewer than this share of those that the rows of a mesh have.
JUMP = 0.25


def grid_lines(column: Array, tolerance: float = SAME_POINT) -> tuple[Array, Array]:
    """The distinct values in increasing order, and the place of each entry among them."""
    distinct = np.unique(column)
    lines = distinct[np.diff(distinct, prepend=-np.inf) > tolerance * np.ptp(distinct)]
    return lines, np.searchsorted(lines, column, side="right") - 1


def distinct_points(points: Array, tolerance: float = SAME_POINT) -> tuple[Array, Array]:
    """The first row of each distinct point, in the order of the rows, and each row's place among those."""
    codes = np.zeros(len(points), int)
    for column in points.T:
        lines, places = grid_lines(column, tolerance)
        _, first, codes = np.unique(codes * len(lines) + places, return_index=True, return_inverse=True)
    return np.sort(first), np.argsort(np.argsort(first))[codes]


def group_means(values: Array, groups: Array, count: int) -> Array:
    """The mean of the known `values` in each of `count` groups; NaN for a group that has none."""
    known = np.isfinite(values)
    sums = np.zeros(count, np.result_type(values, float))
    np.add.at(sums, groups[known], values[known])
    sizes = np.bincount(groups[known], minlength=count)
    return np.where(sizes > 0, sums / np.maximum(sizes, 1), np.nan)


def is_path(points: Array) -> bool:
    """Whether each row lies near the one before, as the states of a motion do. A mesh jumps at least once a row."""
    steps = np.abs(np.diff(points, axis=0)) / (np.ptp(points, axis=0) + 1e-300)
    return bool(np.sum(steps.max(axis=1) > JUMP) < JUMP * np.sqrt(len(points)))


def is_thin(points: Array) -> bool:
    """Whether points in the plane lie on a curve, or points in space on a surface.

    They do if a quadratic in the tangent directions gives the heights of a point's neighbours.
    """
    from scipy.spatial import KDTree

    scaled = np.random.default_rng(0).permutation(points)[:TESTED] / np.ptp(points, axis=0)
    near = scaled[KDTree(scaled).query(scaled, NEIGHBOURS)[1]]
    principal, sizes, _ = np.linalg.svd(near - near.mean(axis=1, keepdims=True), full_matrices=False)
    *tangents, height = np.moveaxis(principal, -1, 0)
    terms = np.stack([a * b for a, b in combinations_with_replacement([np.ones_like(height), *tangents], 2)], axis=-1)
    rest = height - (terms @ np.linalg.pinv(terms) @ height[..., None])[..., 0]
    thickness = np.linalg.norm(rest, axis=1) * sizes[:, -1] / sizes[:, 0]
    # Near the edges of a surface the test fails, and in the plane a boundary layer may pass it.
    return bool(np.quantile(thickness, 0.5 if points.shape[1] == 3 else 0.9) < FLAT)


def even_sample(points: Array, count: int) -> Array:
    """The increasing indices of `count` points that are spread over the domain, however the points crowd."""
    if count >= len(points):
        return np.arange(len(points))
    shuffled = np.random.default_rng(0).permutation(len(points))
    side = int(count ** (1 / points.shape[1]))
    cells = ((points[shuffled] - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-300) * side).astype(int)
    codes = np.ravel_multi_index(tuple(np.minimum(cells, side - 1).T), (side,) * points.shape[1])
    # Each cell gives its first point, then its second, and so on.
    order = np.argsort(codes, kind="stable")
    turns = np.arange(len(order)) - np.searchsorted(codes[order], codes[order])
    return np.sort(shuffled[order[np.lexsort((order, turns))[:count]]])
