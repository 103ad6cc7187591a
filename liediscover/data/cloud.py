"""The geometry of scattered points, and local polynomial fits to values at them (moving least squares)."""

from functools import cache, lru_cache
from itertools import product
from math import comb, gamma
from typing import Any

import numpy as np
import scipy  # It loads each subpackage on first use, and a typed equation needs few.
from scipy import sparse

from liediscover.arrays import Array

# A fit takes so many points for each of its monomials, and at most this share of all points.
SURPLUS, LOCAL = 2, 1 / 6
# By the dimension, the highest degree of the fit under a bump, and of that around each point.
BUMP_DEGREE, POINT_DEGREE = {2: 10, 3: 8}, {2: 6, 3: 4}
LOWEST_DEGREE = 4
# The local spacing is measured on so many neighbours.
NEIGHBOURS = 12
# A place is in a hole or outside if the nearest point is more than so many local spacings away.
VOID = 1.3
# So many points are tried as the centres of balls.
MOST_CENTRES = 1500
# Entries of the Vandermonde matrices that are held at once.
CHUNK = 2_000_000


class Cloud:
    """`points` are the given ones in `units`, one for each axis, in which balls fit among them best.

    `spacings` are the sides of the cubes that hold one point each, around each point.
    """

    def __init__(self, points: Array, units: Array) -> None:
        self.units, self.points = units, (points - points.mean(axis=0)) / units
        self.size, self.dimension = points.shape
        self.tree = scipy.spatial.KDTree(self.points)
        rank = min(NEIGHBOURS, self.size - 1)
        self.spacings = self.tree.query(self.points, [rank + 1])[0][:, 0] / self.radius_of(max(rank, 1))
        self.derivative, self.differences = cache(self._derivative), cache(self._differences)
        self._local_fits = cache(self._fits_of_order)

    def radius_of(self, count: float) -> float:
        """That of a ball which holds `count` points, in spacings."""
        return float((count * gamma(self.dimension / 2 + 1)) ** (1 / self.dimension) / np.sqrt(np.pi))

    def points_for(self, degree: int) -> int:
        """How many a fit of this degree takes."""
        return min(SURPLUS * comb(degree + self.dimension, degree), self.size)

    def supported(self, degree: int) -> int:
        """The highest even degree up to this one whose fits are still local, or else `LOWEST_DEGREE`."""
        local = (each for each in range(degree, LOWEST_DEGREE, -2) if self.points_for(each) <= LOCAL * self.size)
        return next(local, LOWEST_DEGREE)

    @property
    def bump_degree(self) -> int:
        return self.supported(BUMP_DEGREE[self.dimension])

    @property
    def point_degree(self) -> int:
        return self.supported(POINT_DEGREE[self.dimension])

    @property
    def highest_order(self) -> int:
        """That of the derivatives that a law may hold. Each order costs the fit under a bump one of its degrees."""
        return self.bump_degree // 2

    def clear_balls(self, count: int) -> tuple[Array, Array]:
        """The centres and radii of balls that hold `count` points, and reach neither into a hole nor outside."""
        centres = self.points[np.random.default_rng(0).permutation(self.size)[:MOST_CENTRES]]
        radii = self.tree.query(centres, [min(count, self.size)])[0][:, 0]
        lattice = np.array(list(product(np.linspace(-1, 1, 13 if self.dimension == 2 else 7), repeat=self.dimension)))
        # A bump has next to no weight in the outer tenth of its radius.
        probes = 0.9 * lattice[np.linalg.norm(lattice, axis=1) < 1.01]
        gaps, nearest = self.tree.query(centres[:, None] + radii[:, None, None] * probes)
        clear = (gaps <= VOID * self.spacings[nearest]).all(axis=1) & (radii > 0)
        return centres[clear], radii[clear]

    def weights(self, centres: Array, count: int, degree: int, moments: Array) -> tuple[list[Any], Array]:
        """For each row of `moments`, a sparse matrix (centre, point); and the radius around each centre.

        A row holds the values of a linear functional on the monomials of `exponents`, in units of the radius. The
        weights on the `count` nearest points reproduce it, with the least norm Σ w² / (1 − r²)².
        """
        powers, parts, radii, columns = exponents(self.dimension, degree), [], [], []
        for some in np.array_split(centres, 1 + len(centres) * count * len(powers) // CHUNK):
            distances, near = self.tree.query(some, count)
            radius = 1.02 * distances[:, -1] + 1e-100
            offsets = (self.points[near] - some[:, None]) / radius[:, None, None]
            parts.append(_least_norm_weights(offsets, powers, moments))
            radii.append(radius)
            columns.append(near.astype(np.int32))
        where = np.concatenate(columns).ravel(), np.arange(0, len(centres) * count + 1, count, dtype=np.int32)
        entries, shape = np.concatenate(parts, axis=1), (len(centres), self.size)
        return [sparse.csr_array((each.ravel(), *where), shape, copy=True) for each in entries], np.concatenate(radii)

    def _derivative(self, orders: tuple[int, ...], degree: int) -> Any:
        """Shape (point, point): the derivative with these `orders` along the axes, of the fit around each point."""
        if sum(orders) > degree:
            return sparse.csr_array((self.size, self.size))
        matrices, radii = self._local_fits(sum(orders), degree)
        scale = scipy.special.factorial(orders).prod() / radii ** sum(orders) / np.prod(self.units**orders)
        return sparse.diags_array(scale) @ matrices[orders]

    def _fits_of_order(self, order: int, degree: int) -> tuple[dict[tuple[int, ...], Any], Array]:
        """The weights of the fit's coefficients of one `order`, by their exponents; and the radii."""
        powers = exponents(self.dimension, degree)
        own = powers.sum(axis=1) == order
        matrices, radii = self.weights(self.points, self.points_for(degree), degree, np.eye(len(powers))[own])
        return dict(zip(map(tuple, powers[own].tolist()), matrices, strict=True)), radii

    def _differences(self, degree: int) -> Any:
        """The residual of the fit around each point, scaled to leave white noise as large as it is."""
        residual = sparse.eye_array(self.size) - self.derivative((0,) * self.dimension, degree)
        return (sparse.diags_array(1 / np.sqrt((residual**2).sum(axis=1) + 1e-100)) @ residual).tocsr()


def cloud_of(points: Array) -> Cloud:
    """The cloud of `points` (point, dimension), which is built once for equal points."""
    return _cloud_of(np.asarray(points, float).tobytes(), points.shape[1])


@lru_cache(4)
def _cloud_of(buffer: bytes, dimension: int) -> Cloud:
    """The axes keep their common unit, unless the cloud is so thin or so stretched that far more balls fit without."""
    points = np.frombuffer(buffer).reshape(-1, dimension)
    spans = np.where(np.ptp(points, axis=0) > 0, np.ptp(points, axis=0), 1)
    powers = np.linspace(0, 1, 5) if spans.max() > 1.5 * spans.min() else [0]
    first, *others = (Cloud(points, spans.max() * (spans / spans.max()) ** power) for power in powers)

    def room(cloud: Cloud) -> int:
        return len(cloud.clear_balls(cloud.points_for(cloud.bump_degree))[1]) * (2 if cloud is first else 1)

    return max([first, *others], key=room) if others else first


@cache
def exponents(dimension: int, degree: int) -> Array:
    """Shape (monomial, axis): those of all monomials up to a total degree, lowest first."""
    return np.array(sorted((p for p in product(range(degree + 1), repeat=dimension) if sum(p) <= degree), key=sum))


def _least_norm_weights(offsets: Array, powers: Array, moments: Array) -> Array:
    """Shape (functional, centre, point), for `offsets` (centre, point, axis) in the unit ball.

    Where the points do not determine a polynomial, as along a mesh's edge, a slight ridge gives up its highest
    monomials. Elsewhere iterative refinement removes the ridge's bias.
    """
    degrees = powers.sum(axis=1)
    tables = np.ones((degrees.max() + 1, *offsets.shape))
    for k in range(degrees.max()):
        tables[k + 1] = tables[k] * offsets
    basis = np.prod([tables[power, ..., i] for i, power in enumerate(powers.T)], axis=0).swapaxes(0, 1)
    window = (1 - np.sum(offsets**2, axis=2)) ** 2
    weighted = basis * (window / window.sum(axis=1, keepdims=True))[:, None]
    ridge = np.maximum(1e-5 * 4.0 ** -degrees.max() * 30.0 ** (degrees - degrees.max()), 1e-15)
    inverse = np.linalg.inv(weighted @ basis.swapaxes(1, 2) + np.diag(ridge))
    weights = np.zeros((len(offsets), len(moments), offsets.shape[1]))
    for _ in range(3):
        weights += (moments - weights @ basis.swapaxes(1, 2)) @ inverse @ weighted
    return weights.swapaxes(0, 1)
