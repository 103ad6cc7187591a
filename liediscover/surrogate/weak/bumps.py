"""The test functions along one axis, and their integrals against the derivatives of sampled values.

The bumps are B-splines. The samples are interpolated by local polynomials, and each derivative is moved onto the bump
by parts, so even and uneven axes need the same rule.
"""

from functools import cache, cached_property
from typing import Any

import numpy as np
from scipy import fft, sparse
from scipy.interpolate import BSpline

from liediscover.arrays import Array
from liediscover.data.derivatives import END_REACH, REACH, lagrange_derivatives, stencils
from liediscover.data.grids import is_even
from liediscover.data.trajectories import Axis

# The degree of the B-splines in time and in space, and the order to which they vanish at the ends of the axis.
SPLINES = {True: (5, 1), False: (7, 3)}
HIGHEST_DERIVATIVE = SPLINES[False][0]
# Knots are at least so many samples apart, and if they can be, at most so many correlation lengths.
SPACING = (3, 1.5)


class Bumps:
    """`count` B-splines, spread evenly among those whose knots are at most `spacing` samples apart."""

    def __init__(self, axis: Axis, count: int, spacing: float = np.inf) -> None:
        self.axis, self.count, last = axis, count, len(axis) - 1
        degree, vanishing = SPLINES[axis.name == "t"]
        self.degree = min(degree, count + 2 * vanishing - 1)
        intervals = min(max(count + 2 * vanishing - self.degree, round(last / spacing)), last)
        self._points = (axis.points - axis.points[0]) / axis.step
        joints = self._points[np.linspace(0, last, intervals + 1).round().astype(int)]
        self._knots = np.pad(joints, self.degree, "edge")
        self._chosen = np.linspace(vanishing, intervals + self.degree - vanishing - 1, count).round().astype(int)
        # Wide stencils amplify noise near an end and across a gap.
        widest = min(REACH if is_even(axis.points) else END_REACH, max((last - 1) // 2, 2))
        self._reaches = np.clip(np.minimum(np.arange(1, last + 1), np.arange(last, 0, -1)), END_REACH, None)
        self._reaches = np.minimum(self._reaches, widest)
        self.matrix, self.pointwise = cache(self._matrix), cache(self._pointwise)

    @cached_property
    def centres(self) -> Array:
        return self.matrix(0) @ self.axis.points / self.matrix(0).sum(axis=1)

    @cached_property
    def interpolation_error(self) -> Any:
        """Shape (sample, sample): an estimate of the interpolant's error in the middle of the step after each."""
        steps = self._interpolation(self._reaches)(0.5) - self._interpolation(self._reaches - 1)(0.5)
        return sparse.vstack([steps, steps[[-1]]], format="csr")

    def _matrix(self, order: int) -> Any:
        """Shape (bump, sample): ∫ bump × ∂^order f, as weights on the samples of f. Those of order 0 have norm 1."""
        integrals = self._integrals(order) if order else self._plain
        return sparse.diags_array(1 / np.sqrt((self._plain**2).sum(axis=1)) / self.axis.step**order) @ integrals

    def _pointwise(self, order: int) -> Any:
        """Shape (sample, sample): finite differences, for the derivatives that cannot move onto a bump."""
        return stencils(self.axis, order).matrix(order)

    @cached_property
    def _plain(self) -> Any:
        return self._integrals(0)

    def _integrals(self, order: int) -> Any:
        points, steps = self._points, np.diff(self._points)
        total = sparse.csr_array((self.count, len(points)))
        if order > self.degree:
            return total
        interpolation = self._interpolation(self._reaches)
        for node, weight in zip(*np.polynomial.legendre.leggauss(self.degree), strict=True):
            splines = self._splines(points[:-1] + steps * (1 + node) / 2, order)
            total += (splines.T * ((-1) ** order * weight * steps / 2)).tocsr() @ interpolation((1 + node) / 2)
        width = 2 * self._reaches[0]
        for sign, end, near in ((-1, 0, np.arange(width)), (1, -1, len(points) - width + np.arange(width))):
            slopes = lagrange_derivatives(points[None, near] - points[end], order)[0]
            for k in range(SPLINES[self.axis.name == "t"][1], order):
                row = sparse.csr_array((slopes[:, order - 1 - k], (0 * near, near)), (1, len(points)))
                total += sign * (-1) ** k * (self._splines(points[[end]], k).T @ row)
        return total.tocsr()

    def _splines(self, at: Array, order: int) -> Any:
        """Shape (point, bump): a derivative of the B-splines."""
        knots = self._knots
        chain = sparse.eye_array(len(knots) - self.degree - 1, format="csr")[:, self._chosen]
        for degree in range(self.degree, self.degree - order, -1):
            knots = knots[1:-1]
            chain = sparse.diags_array(degree / (knots[degree:] - knots[:-degree])) @ (chain[1:] - chain[:-1])
        return BSpline.design_matrix(at, knots, self.degree - order, extrapolate=True) @ chain

    def _interpolation(self, reaches: Array) -> Any:
        """A function from a share of a step to the matrix (step, sample) of barycentric interpolation there."""
        points, columns = self._points, np.arange(2 * reaches.max())
        first = np.clip(np.arange(len(reaches)) + 1 - reaches, 0, len(points) - 2 * reaches)
        index = np.minimum(first[:, None] + columns, len(points) - 1).astype(np.int32)
        # On an even axis, all steps but those near its ends have the same weights.
        cases = np.c_[reaches, first - np.arange(len(reaches))] @ [1, 100] if is_even(points) else np.arange(len(first))
        _, steps, case = np.unique(cases, return_index=True, return_inverse=True)
        used = columns < 2 * reaches[steps, None]
        nodes = (points[index[steps]] - points[steps, None]) / np.diff(points)[steps, None]
        weights = used * 1.0
        for j in columns:
            weights /= np.where(used & used[:, [j]] & (columns != j), nodes - nodes[:, [j]], 1)

        def matrix(share: float) -> Any:
            rows = weights / (share - nodes)
            rows = (rows / rows.sum(axis=1, keepdims=True))[case]
            starts = np.arange(0, index.size + 1, len(columns), dtype=np.int32)
            return sparse.csr_array((rows.ravel(), index.ravel(), starts), (len(index), len(points)))

        return matrix


def most_bumps(axis: Axis) -> int:
    """How many the axis resolves."""
    return max(len(axis) // SPACING[0], min(len(axis) - (2 if axis.name == "t" else 4), 6), 1)


def correlation_length(values: Array, axis: int) -> int:
    """The lag, in samples, at which the autocorrelation along `axis` first falls to a half."""
    count = values.shape[axis]
    spreads = values.std(axis=(0, *range(2, values.ndim)), keepdims=True)
    lines = np.moveaxis(values / np.where(spreads > 0, spreads, 1), axis, -1).reshape(-1, count)
    lines = lines[:: 1 + len(lines) // 2000 * 2]
    spectrum = np.abs(fft.rfft(lines - lines.mean(axis=1, keepdims=True), 2 * count)) ** 2
    correlation = fft.irfft(spectrum.sum(axis=0))[1:count]
    return 1 + int(np.argmax(correlation <= correlation[0] / 2))
