"""Any function times an invariance is another. These are told from the invariances that bring something new."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from liediscover.arrays import Array, rms
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.generator import Field, velocity

ROWS = 200
# Unit fields that are dependent to this level at a point span one direction there.
PARALLEL = 1e-3
LINEAR, NONLINEAR = 1, 2


def order(field: Field) -> int:
    degrees = (sp.total_degree(value) if value.is_polynomial() else NONLINEAR for value in field.values())
    return min(max(degrees), NONLINEAR)


def is_new(field: Field, known: Sequence[Field], samples: Samples, tolerance: float) -> bool:
    """Whether `field` is no combination of the `known` ones with functions for coefficients.

    Among linear fields the coefficients must be constants, or the rotations of space would lose one of their three.
    So must they among equivariances, since a multiple of one is rarely another.
    """
    on_graph = bool(samples.space.outputs)
    if samples.owners is not None and not on_graph and _holds_alone(field, samples, max(tolerance, PARALLEL)):
        samples = replace(samples, owners=None)
    own = LINEAR if on_graph else order(field)
    lower = [each for each in known if not on_graph and (order(each) < own or own == NONLINEAR)]
    peers = [each for each in known if each not in lower]
    span = _span(_values(lower, samples))
    values = _values([*peers, field], samples)
    beside = (values - span @ (span.mT @ values)).reshape(-1, len(peers) + 1)
    others, last = beside[:, :-1], beside[:, -1]
    return bool(np.linalg.norm(last - others @ np.linalg.lstsq(others, last)[0]) > max(tolerance, PARALLEL))


def is_whole(fields: Sequence[Field], samples: Samples) -> bool:
    """Whether every further invariance must be a multiple: these already move a row along all of its level set."""
    directions = np.median(_span(_values(fields, samples)).any(axis=1).sum(axis=1))
    return samples.owners is None and bool(directions >= len(samples.space.variables) - samples.equations)


def _holds_alone(field: Field, samples: Samples, tolerance: float) -> bool:
    """Whether each vector of a set may move by itself. A coefficient may then differ from one vector to the next."""
    points = samples.points
    moves = velocity(field, points)
    slopes = np.array([samples.gradient[name][:, 0] * (z.std() or 1) for name, z in points.items()])
    sizes = np.linalg.norm(moves, axis=0) * np.linalg.norm(slopes, axis=0)
    return rms((moves * slopes).sum(axis=0)) <= tolerance * rms(sizes)


def _values(fields: Sequence[Field], samples: Samples) -> Array:
    """Shape (row, coordinate, field), in units of the spreads. Each field has size one."""
    samples = samples.first(ROWS)
    points = samples.points
    owners = np.arange(len(samples)) if samples.owners is None else samples.owners
    places = np.arange(len(owners)) - np.searchsorted(owners, owners)
    values = np.zeros((owners[-1] + 1, places.max() + 1, len(points), len(fields)))
    for j, field in enumerate(fields):
        values[owners, places, :, j] = velocity(field, points).T
    values = values.reshape(len(values), values.shape[1] * len(points), len(fields))
    return values / np.maximum(np.linalg.norm(values, axis=(0, 1)), 1e-300)


def _span(values: Array) -> Array:
    """For each row an orthonormal basis, padded with zeros."""
    basis, sizes, _ = np.linalg.svd(values, full_matrices=False)
    return basis * (sizes > PARALLEL * sizes[:, :1])[:, None]
