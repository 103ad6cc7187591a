"""Numbers for the functions that have no formula, wherever a numerical test needs some."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from liediscover.arrays import Array
from liediscover.notation.opaque import Arbitrary

WAVES, NODES = 4, 48


def generic_values(function: Arbitrary, arguments: Sequence[Any]) -> Array:
    """Each name stands for its own positive sum of plane waves, which has no symmetry."""
    rng = np.random.default_rng(zlib.crc32(function.letter.encode()))
    total: Any = 0.0 if function.along else 2.0
    for rates, phase in zip(rng.uniform(0.4, 1.9, (WAVES, len(arguments))), rng.uniform(0, 6, WAVES), strict=True):
        angle = sum(rate * z for rate, z in zip(rates, arguments, strict=True)) + phase
        total = total + np.prod(rates[list(function.along)]) * np.sin(angle + len(function.along) * np.pi / 2) / WAVES
    return np.asarray(total)


def primitive_values(integrand: Callable[[Mapping[str, Array]], Any], name: str, points: Mapping[str, Array]) -> Array:
    """Gauss–Legendre quadrature along `name`, from the middle one of the points at which the integrand is finite.

    The constant of integration thus depends on `points`, and is the same for all formulas that are evaluated on them.
    """
    ends, heights = np.broadcast_arrays(points[name], integrand(points))
    inside = np.sort(ends[np.isfinite(heights)], axis=None)
    start = inside[len(inside) // 2] if inside.size else np.nan
    total: Any = 0.0
    for node, weight in zip(*np.polynomial.legendre.leggauss(NODES), strict=True):
        total = total + weight * integrand({**points, name: start + (ends - start) * (node + 1) / 2})
    return np.asarray(1 + total * (ends - start) / 2)
