"""The gradients of a function of a table's rows, as samples for the criterion."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.data.preview import of_table
from liediscover.data.relations import Relation, relations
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
    table: Table,
    first: Predictor,
    twin: Predictor,
    fit_error: float,
    least_error: float,
    reason: str,
    normals: Array,
    observed: Array | None,
) -> Law:
    """For fitted functions. Off a surface that holds all the data, they are arbitrary, so a motion must keep to it.

    `normals` are the gradients of its relations at the drawn rows, in spreads, and `observed` the targets there.
    The error of the fit's gradients is at least `least_error`.
    """
    rows = drawn(table)
    spreads = rows.spreads
    one, other = (np.nan_to_num(each.gradient(rows, 0), posinf=0, neginf=0) * spreads for each in (first, twin))
    slopes, fewest = _sizes(one), fewest_rows(len(rows.names)) // 2
    # A formula is as good where it is flat as where it is steep.
    flat = FLAT * slopes.mean() * (least_error >= BEST_JACOBIAN)
    steep = (slopes >= min(flat, np.sort(slopes)[-fewest])) & (slopes > 0) & (_sizes(other) > 0)
    if steep.sum() < STEEP_SHARE * fewest:
        raise InconclusiveError("the fit is flat at nearly all rows; add rows near the changes of the target")
    used, one, other = rows.take(steep), one[steep], other[steep]
    normals = _orthonormal(normals, rows.present)[steep]
    doubt = _sizes(_direction(one, normals) - _direction(other, normals))
    error = max(trimmed_rms(doubt), least_error)
    trusted = doubt <= np.quantile(doubt, TRUSTED_SHARE)
    signs = np.random.default_rng(0).choice([-1, 1], (*normals.shape[:2], 1, 1))
    extra = list(np.moveaxis((signs * normals)[trusted], -1, 0))
    samples, second = (samples_of(used.take(trusted), [g[trusted], *extra], spreads, error) for g in (one, other))
    law = Law(first.kind, samples, second, fit_error, reason=reason, bare=samples_of(used, [one], spreads, error))
    return replace(law, finite_test=FlowTest(rows, first, twin, law, observed), preview=of_table(rows, rows.targets))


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


def relation_normals(table: Table, computed: Sequence[Relation] | None = None) -> Array:
    """Orthonormal gradients, in spreads, of the relations among the inputs; shape (row, vector, variable, normal).

    Those are the `computed` columns, which are sought if none are given, and the linear and quadratic relations that
    all vectors obey, such as E² = p² without mass.
    """
    computed = relations(table) if computed is None else computed
    free = [name for j, name in enumerate(table.names) if j not in {relation.column for relation in computed}]
    points = {name: (z - z.mean()) / (z.std() or 1) for name, z in table.points.items() if name in free}
    taylor = Taylor(points, 1)
    terms = monomials(tuple(map(sp.Symbol, points)), 2 if len(points) <= MOST_PAIRED else 1)
    series = np.array([taylor.series(term) for term in terms])
    _, sizes, turn = np.linalg.svd(series[:, 0].T, full_matrices=False)
    slopes = np.einsum("kt,tzp->pzk", turn[sizes < CONSTANT * sizes[0]], series[:, [taylor.row[n,] for n in points]])
    implicit = np.zeros((*table.values.shape, slopes.shape[2]))
    implicit[table.present] = np.einsum("vz,pzk->pvk", np.equal.outer(table.names, free), slopes)
    explicit = [np.nan_to_num(relation.normal(table) * table.spreads)[:, None, :, None] for relation in computed]
    # A relation whose gradient vanishes on the data, as the square of another does, says nothing.
    sloped = np.median(np.linalg.norm(slopes, axis=1), axis=0) > np.sqrt(CONSTANT)
    return _orthonormal(np.concatenate([implicit[..., sloped], *explicit], axis=-1), table.present)


def _orthonormal(normals: Array, present: Array) -> Array:
    """At each vector, a basis of the span of the `normals`."""
    units = normals[present] / np.maximum(np.linalg.norm(normals[present], axis=1, keepdims=True), 1e-300)
    basis, lengths, _ = np.linalg.svd(units, full_matrices=False)
    rank = int(np.sum(np.sort(lengths, axis=0)[len(lengths) // 2] > np.sqrt(CONSTANT)))
    found = np.zeros((*normals.shape[:-1], rank))
    found[present] = basis[..., :rank]
    return found
