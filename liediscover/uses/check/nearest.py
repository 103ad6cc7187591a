"""The member of an algebra that lies nearest to a vector field."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.criterion.library import coefficients
from liediscover.notation.numbers import simplest
from liediscover.symbolic.generator import Field, Generator, velocity, weighted_sum

# A generator stays in the combination only if leaving it out raises the distance by this factor.
WORTH = 1.25
ROUNDING = 1e-9
# Beyond the first distance, a combination would tell no more than one generator. At the second, none tells anything.
FAR, UNRELATED = 0.8, 0.999


class Nearest(NamedTuple):
    """`field` is Σ `weights`[label] × generator. `distance` is the sine of its angle with the given field."""

    field: Field
    weights: dict[str, sp.Expr]
    distance: float


def nearest(field: Field, listed: Mapping[str, Generator], points: Mapping[str, Array], same: float) -> Nearest | None:
    """Fields are compared at `points`, each component in units of its variable's spread.

    One that lies within `same` of the span is spelled in it. For any other, the generators that share a term with it
    are tried, since any generator would shorten the distance a little; the answer is then free up to a factor.
    """
    target, basis = velocity(field, points).ravel(), {label: g.components for label, g in listed.items()}
    columns = {label: v for label, each in basis.items() if np.isfinite(v := velocity(each, points).ravel()).all()}
    size = np.linalg.norm(target)

    def fitted(labels: list[str]) -> tuple[Array, float]:
        matrix = np.reshape([columns[label] / np.linalg.norm(columns[label]) for label in labels], (-1, len(target)))
        shares = np.linalg.lstsq(matrix.T, target / size)[0]
        return shares, float(np.linalg.norm(shares @ matrix - target / size))

    labels = list(columns)
    if not (spanned := fitted(labels)[1] <= same):
        terms = coefficients(field).keys()
        labels = [label for label in labels if terms & coefficients(basis[label]).keys()] or labels
    if (least := fitted(labels)[1]) > UNRELATED:
        return None
    if least > FAR:
        labels = [min(labels, key=lambda label: fitted([label])[1])]
    allowed = min(max(WORTH * least, ROUNDING), same if spanned else (1 + least) / 2)
    for _, label in sorted(zip(np.abs(fitted(labels)[0]), labels, strict=True)):
        if fitted(rest := [other for other in labels if other != label])[1] <= allowed:
            labels = rest

    shares, distance = fitted(labels)
    units = np.array([size / np.linalg.norm(columns[label]) for label in labels])
    largest = np.abs(shares).argmax()
    scale = 1 if spanned else 1 / (shares[largest] * units[largest])
    slack = np.minimum(max(distance / 4, ROUNDING), np.abs(shares) / 2)
    weights = dict(zip(labels, map(simplest, scale * units * shares, abs(scale) * units * slack), strict=True))
    return Nearest(weighted_sum(weights.values(), (basis[k] for k in weights), points), weights, distance)
