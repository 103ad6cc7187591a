"""The test functions among scattered points, and their integrals against the derivatives of sampled values.

A bump is (1 − r²)⁴ on a ball. Its weights on the points in that ball are a moment-fitting quadrature: they give
∫ bump × ∂f exactly for every polynomial f up to a degree, and so need no cells.
"""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse, special

from liediscover.arrays import Array
from liediscover.data.cloud import Cloud, exponents

POWER = 4
# Where points abound, a ball grows until so many cover each point, or until it reaches so many correlation lengths.
COVER, REACH = 4, 2.5


class Patches:
    """At most `most` bumps, spread by the local density and at least `apart` radii from each other.

    So many points are `alike`: they lie within one correlation length.
    """

    def __init__(self, cloud: Cloud, most: int, alike: float, apart: float) -> None:
        self.cloud, self.degree = cloud, cloud.bump_degree
        fewest = cloud.points_for(self.degree)
        self._members = max(int(min(COVER * cloud.size / most, REACH**cloud.dimension * alike)), fewest)
        while True:
            self.centres = _spread(*cloud.clear_balls(self._members), most, apart)
            if 2 * len(self.centres) > most or self._members == fewest:
                break
            # Smaller balls fit between the holes.
            self._members = max(self._members // 2, fewest)
        self.count, self._integrals = len(self.centres), cache(self._integrals_of_degree)

    def matrix(self, orders: tuple[int, ...], coarse: bool = False) -> Any:
        """Shape (bump, point): ∫ bump × ∂^orders f, as weights on the samples of f. Those of order 0 have norm 1.

        The `coarse` weights are exact for two degrees less.
        """
        plain = self._integrals(self.degree)[(0,) * len(orders)]
        integrals = self._integrals(self.degree - 2 * coarse).get(orders, 0 * plain)
        return sparse.diags_array(1 / np.sqrt((plain**2).sum(axis=1))) @ integrals

    def _integrals_of_degree(self, degree: int) -> dict[tuple[int, ...], Any]:
        powers = exponents(self.cloud.dimension, degree)
        every = exponents(self.cloud.dimension, min(degree, self.cloud.highest_order + 2))
        moments = np.array([_moments(powers, orders) for orders in every])
        matrices, radii = self.cloud.weights(self.centres, self._members, degree, moments)
        scales = (np.prod((radii[:, None] * self.cloud.units) ** -orders, axis=1) for orders in every)
        scaled = (sparse.diags_array(scale) @ matrix for scale, matrix in zip(scales, matrices, strict=True))
        return dict(zip(map(tuple, every.tolist()), scaled, strict=True))


def _moments(powers: Array, orders: Array) -> Array:
    """∫ bump × ∂^orders of each monomial over the unit ball, by Dirichlet's formula, but for a common factor."""
    left = np.maximum(powers - orders, 0)
    halves = (left + 1) / 2
    integrals = special.gamma(halves).prod(axis=1) / special.gamma(halves.sum(axis=1) + POWER + 1)
    return special.perm(powers, orders).prod(axis=1) * integrals * (left % 2 == 0).all(axis=1)


def _spread(centres: Array, radii: Array, most: int, apart: float) -> Array:
    """Farthest-point sampling, with each distance in units of the ball's own radius."""
    chosen, distances = list[int](), np.full(len(centres), np.inf)
    while len(chosen) < most and distances.max(initial=0) >= apart:
        chosen.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(centres - centres[chosen[-1]], axis=1) / radii)
    return centres[chosen][np.argsort(centres[chosen, 0])]
