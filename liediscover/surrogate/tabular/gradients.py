"""The gradients of a function of a table's rows, as samples for the criterion."""

from dataclasses import replace

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.data.preview import of_table
from liediscover.data.table import Table
from liediscover.errors import InconclusiveError
from liediscover.io.to_table import fewest_rows
from liediscover.surrogate.law import Law, trimmed_rms
from liediscover.surrogate.samples import Samples
from liediscover.surrogate.tabular.finite_test import FlowTest
from liediscover.surrogate.tabular.predictor import Predictor
from liediscover.surrogate.tabular.small_networks import CONSTANT, MOST_PAIRED
from liediscover.symbolic.jets import monomials
from liediscover.symbolic.taylor import Taylor
from liediscover.thresholds import BEST_JACOBIAN, TRUSTED_SHARE

# Rows are drawn up to this count, or until the columns of the linear library hold so many numbers.
MOST_ROWS, MOST_NUMBERS = 5000, 20_000_000
# The direction of a fitted gradient means little below this share of the mean slope.
FLAT = 0.1
# Of the steepest rows that are wanted, this share must have a gradient in both fits.
STEEP_SHARE = 0.8


def with_gradients(
    table: Table, first: Predictor, twin: Predictor, fit_error: float, misfit: float, reason: str
) -> Law:
    """For fitted functions. Off a surface that holds all the data, they are arbitrary, so a motion must keep to it."""
    rows = drawn(table)
    spreads = rows.spreads
    one, other = (each.gradient(rows, 0) * spreads for each in (first, twin))
    slopes, fewest = _sizes(one), fewest_rows(len(rows.names)) // 2
    steep = (slopes >= min(FLAT * slopes.mean(), np.sort(slopes)[-fewest])) & (slopes > 0) & (_sizes(other) > 0)
    if steep.sum() < STEEP_SHARE * fewest:
        raise InconclusiveError("the fit is flat at nearly all rows; add rows near the changes of the target")
    used, one, other = rows.take(steep), one[steep], other[steep]
    normals = _normals(rows)[steep]
    doubt = _sizes(_direction(one, normals) - _direction(other, normals))
    error = max(trimmed_rms(doubt), misfit, BEST_JACOBIAN)
    trusted = doubt <= np.quantile(doubt, TRUSTED_SHARE)
    signs = np.random.default_rng(0).choice([-1, 1], (*normals.shape[:2], 1, 1))
    extra = list(np.moveaxis((signs * normals)[trusted], -1, 0))
    samples, second = (samples_of(used.take(trusted), [g[trusted], *extra], spreads, error) for g in (one, other))
    law = Law(first.kind, samples, second, fit_error, reason=reason, bare=samples_of(used, [one], spreads, error))
    return replace(law, finite_test=FlowTest(rows, first, twin, law), preview=of_table(rows, rows.targets))


def drawn(table: Table) -> Table:
    _, vectors, variables = table.values.shape
    count = min(MOST_ROWS, MOST_NUMBERS // (vectors * variables**2 * (variables + 1)) + fewest_rows(variables))
    return table.take(np.random.default_rng(0).permutation(len(table))[:count])


def samples_of(table: Table, gradients: list[Array], spreads: Array, error: float) -> Samples:
    """Each of `gradients` is like `table.values`, and is measured in `spreads`."""
    present = table.present
    stacked = np.stack([each[present] / spreads for each in gradients], axis=-1).swapaxes(0, 1)
    owners = np.unique(present.nonzero()[0], return_inverse=True)[1] if table.is_set else None
    return Samples(table.space, table.points, dict(zip(table.names, stacked, strict=True)), error, owners)


def _sizes(gradient: Array) -> Array:
    return np.asarray(np.linalg.norm(gradient.reshape(len(gradient), -1), axis=1))


def _direction(gradient: Array, normals: Array) -> Array:
    along = gradient - np.einsum("rvzk,rvk->rvz", normals, np.einsum("rvzk,rvz->rvk", normals, gradient))
    return along / np.maximum(_sizes(along), 1e-300)[:, None, None]


def _normals(table: Table) -> Array:
    """Orthonormal gradients of the linear and quadratic relations that all vectors obey, such as E² = p² without mass.

    Shape (row, vector, variable, normal).
    """
    points = {name: (z - z.mean()) / (z.std() or 1) for name, z in table.points.items()}
    taylor = Taylor(points, 1)
    terms = monomials(tuple(map(sp.Symbol, points)), 2 if len(points) <= MOST_PAIRED else 1)
    series = np.array([taylor.series(term) for term in terms])
    _, sizes, turn = np.linalg.svd(series[:, 0].T, full_matrices=False)
    slopes = np.einsum("kt,tzp->pzk", turn[sizes < CONSTANT * sizes[0]], series[:, [taylor.row[n,] for n in points]])
    basis, lengths, _ = np.linalg.svd(slopes, full_matrices=False)
    rank = int(np.sum(np.sort(lengths, axis=0)[len(lengths) // 2] > np.sqrt(CONSTANT)))
    normals = np.zeros((*table.values.shape, rank))
    normals[table.present] = basis[..., :rank]
    return normals
