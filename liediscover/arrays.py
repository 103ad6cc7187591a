"""The array type of the package, and two small helpers."""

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
