"""The commutator table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.notation.numbers import simplest
from liediscover.symbolic.generator import Field, field_series
from liediscover.symbolic.taylor import Taylor


@dataclass(frozen=True)
class Commutator:
    """[v_left, v_right] = Σ equals[k] v_k, counting from 0. `equals` is None if no listed ones spell it."""

    left: int
    right: int
    equals: dict[int, sp.Expr] | None


def commutators(fields: Sequence[Field], points: Mapping[str, Array], tolerance: float) -> list[Commutator]:
    """The brackets that do not vanish, each fitted to the generators' values at `points`."""
    if not fields:
        return []
    taylor = Taylor(points, 1)
    series = np.stack([field_series(field, taylor) for field in fields])
    values, slopes = series[:, :, 0], series[:, :, [taylor.row[(name,)] for name in points]]
    spreads = np.array([[coordinate.std() or 1] for coordinate in points.values()])
    basis = (values / spreads).reshape(len(fields), -1).T
    sizes = np.linalg.norm(basis, axis=0)
    inverse = np.linalg.pinv(basis / sizes) / sizes[:, None]
    table = []
    for i, j in combinations(range(len(fields)), 2):
        there, back = ((np.einsum("vp,cvp->cp", values[a], slopes[b]) / spreads).ravel() for a, b in ((i, j), (j, i)))
        slack = tolerance * (np.linalg.norm(there) + np.linalg.norm(back))
        weights = inverse @ (there - back)
        if np.linalg.norm(basis @ weights - there + back) > slack:
            table.append(Commutator(i, j, None))
            continue
        errors = slack * np.linalg.norm(inverse, axis=1)
        if equals := {k: c for k in range(len(fields)) if (c := simplest(float(weights[k]), errors[k]))}:
            table.append(Commutator(i, j, equals))
    return table
