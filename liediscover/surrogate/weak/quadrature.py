"""Integrals along one axis of a weight times a derivative of the data, as a matrix on the grid values."""

from functools import cache
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.sparse.linalg import splu

from liediscover.arrays import Array
from liediscover.data.derivatives import REACH, stencils
from liediscover.data.grids import is_even
from liediscover.data.trajectories import Axis

# The highest derivative that a column may hold.
HIGHEST_DERIVATIVE = 8
GAUSS_NODES = 8


class Rule(Protocol):
    """∫ f ≈ Σ `cells` × f(`nodes`)."""

    nodes: Array
    cells: Array

    def matrix(self, weights: Array, order: int) -> Array:
        """From weights (row, node) on a derivative to weights (row, grid point) on the values."""

    def derivative(self, values: Array, order: int) -> Array:
        """From values (grid point, column) to a derivative (node, column)."""


class Summation:
    """Finite differences on an even grid. Summed against a smooth weight, they move onto it."""

    def __init__(self, axis: Axis) -> None:
        self.nodes, self.cells = axis.points, np.full(len(axis), axis.step)
        self._derivative = cache(stencils(axis, HIGHEST_DERIVATIVE).matrix)

    def matrix(self, weights: Array, order: int) -> Array:
        return weights @ self._derivative(order)

    def derivative(self, values: Array, order: int) -> Array:
        return self._derivative(order) @ values if order else values


class Spline:
    """The spline of a `degree` through the values, integrated exactly. It needs no even steps and few points."""

    def __init__(self, axis: Axis, degree: int) -> None:
        points, self.degree = axis.points, degree
        nodes, cells = np.polynomial.legendre.leggauss(GAUSS_NODES)
        halves = np.diff(points)[:, None] / 2
        self.nodes, self.cells = (points[:-1, None] + halves * (1 + nodes)).ravel(), (halves * cells).ravel()
        joints = points if degree % 2 else (points[1:] + points[:-1]) / 2
        inner = joints[(degree + 1) // 2 : len(joints) - (degree + 1) // 2]
        self._knots = np.r_[[points[0]] * (degree + 1), inner, [points[-1]] * (degree + 1)]
        self._through = splu(BSpline.design_matrix(points, self._knots, degree).T.tocsc())
        self._derivative = cache(self._of_coefficients)

    def matrix(self, weights: Array, order: int) -> Array:
        if order > self.degree:
            return np.zeros((len(weights), self._through.shape[0]))
        return self._through.solve(np.ascontiguousarray((weights @ self._derivative(order)).T)).T

    def derivative(self, values: Array, order: int) -> Array:
        return self._derivative(order) @ self._through.solve(np.ascontiguousarray(values), "T")

    def _of_coefficients(self, order: int) -> Any:
        knots, chain = self._knots, sparse.eye_array(self._through.shape[0], format="csr")
        for degree in range(self.degree, self.degree - order, -1):
            knots = knots[1:-1]
            chain = sparse.diags_array(degree / (knots[degree:] - knots[:-degree])) @ (chain[1:] - chain[:-1])
        return BSpline.design_matrix(self.nodes, knots, self.degree - order) @ chain


def rules(axis: Axis, sharp: bool, series: bool = False) -> tuple[Rule, Rule]:
    """The rule for an axis, and a second one whose difference from it shows its error.

    A `sharp` rule is for clean data: a spline of high degree is more accurate, but amplifies noise across gaps.
    """
    if is_even(axis.points) and len(axis) >= 2 * REACH:
        return (rule := Summation(axis)), rule
    degree = min(len(axis) - 1, 7 if sharp else 3 if axis.name == "t" and not series else 5)
    return Spline(axis, degree), Spline(axis, degree - 1)
