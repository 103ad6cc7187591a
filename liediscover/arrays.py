"""The array type of the package, and small helpers."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def triangular(matrix: Array) -> Array:
    """The R of a QR factorisation: the same column geometry, in no more rows than columns."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def rms(values: Array) -> float:
    """Root mean square of all entries."""
    return float(np.sqrt(np.mean(np.abs(values) ** 2)))


def same_data(one: list[float], other: list[float]) -> bool:
    """Whether two fingerprints are of the same data."""
    return len(one) == len(other) and np.allclose(one, other, 1e-5, 0)


def along(matrix: Any, values: Array, axis: int) -> Array:
    """A dense or sparse matrix applied to one axis of `values`."""
    moved = np.moveaxis(values, axis, 0)
    result = matrix @ moved.reshape(len(moved), -1)
    return np.moveaxis(result.reshape(len(result), *moved.shape[1:]), 0, axis)
