"""The adaptive SVD (Algorithm 3), in whitened form."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from liediscover.arrays import Array, triangular
from liediscover.thresholds import CLEAR_GAP

# A column with less than this share of its size outside the span of earlier columns is a copy of them.
DEPENDENT = 1e-5


@dataclass(frozen=True)
class Bounds:
    """Singular values below `floor` are all noise alike. The threshold must lie from `low` to `high`."""

    floor: float
    low: float
    high: float


@dataclass(frozen=True)
class System:
    """The problem min ‖wᵀ residual‖ / √(wᵀ metric w); `residual` has shape (column, row)."""

    residual: Array
    metric: Array
    bounds: Bounds

    def take(self, columns: Sequence[int] | Array) -> "System":
        return System(self.residual[columns], self.metric[columns][:, columns], self.bounds)

    def compressed(self) -> "System":
        """The same problem with no more rows than columns."""
        return System(triangular(self.residual.T).T, self.metric, self.bounds)

    def size(self, w: Array) -> float:
        return float(np.sqrt(abs(w.conj() @ self.metric @ w)))

    def ratio(self, w: Array) -> float:
        return float(np.linalg.norm(w @ self.residual)) / self.size(w)


@dataclass(frozen=True)
class Spectrum:
    """Singular values in ascending order, of which the first `dimension` are null."""

    values: Array
    dimension: int
    threshold: float
    condition: float
    gap: float

    @property
    def clear(self) -> bool:
        """Whether the gap is wide enough for `dimension` to be a count."""
        return self.gap >= CLEAR_GAP

    @property
    def residual(self) -> float:
        """The largest null value."""
        return float(self.values[self.dimension - 1]) if self.dimension else 0.0

    @property
    def next_value(self) -> float:
        """The smallest value that is not null."""
        return float(self.values[self.dimension]) if self.dimension < len(self.values) else np.inf


def null_dimension(values: Array, bounds: Bounds, dependence: float = 1.0) -> Spectrum:
    """Put the threshold in the widest gap log(σ_{j+1}/σ_j) that the bounds admit, at √(σ_j σ_{j+1}) if they allow.

    κ is the ratio of the extreme values above the threshold, or the `dependence` of the columns if that is worse.
    """
    edges = np.concatenate([[bounds.floor], np.maximum(values, bounds.floor), [np.inf]])
    below, above = edges[:-1], edges[1:]
    gaps = np.where((above > bounds.low) & (below <= max(bounds.high, bounds.floor)), above / below, 0)
    d = int(np.argmax(gaps))
    threshold = min(max(np.sqrt(below[d] * above[d]), bounds.low), bounds.high)
    condition = values[-1] / above[d] if d < len(values) else 1.0
    return Spectrum(values, d, float(threshold), float(max(condition, dependence)), float(gaps[d]))


def spectrum(system: System) -> Spectrum:
    """Algorithm 3: the singular values of C L⁻ᴴ, where LLᴴ is the metric, and how many are null.

    Columns that are copies of earlier ones are left out.
    """
    kept, factor, whitened = _whitened(system)
    return _decided(linalg.svd(whitened, compute_uv=False, check_finite=False), system, kept, factor)


def singular_vectors(system: System) -> tuple[Spectrum, Array]:
    """The spectrum, and its vectors w as columns, each of size one."""
    kept, factor, whitened = _whitened(system)
    try:
        _, values, right = linalg.svd(whitened, check_finite=False)
    except linalg.LinAlgError:
        _, values, right = linalg.svd(whitened, lapack_driver="gesvd")
    vectors = np.zeros((len(system.metric), len(kept)), dtype=right.dtype)
    vectors[kept] = linalg.solve_triangular(factor.conj().T, right[::-1].conj().T, check_finite=False)
    return _decided(values, system, kept, factor), vectors


def _decided(descending: Array, system: System, kept: list[int], factor: Array) -> Spectrum:
    values = np.concatenate([np.zeros(len(kept) - len(descending)), descending[::-1]])
    dependence = np.abs(np.sqrt(system.metric.diagonal()[kept]) / factor.diagonal()).max()
    return null_dimension(values, system.bounds, dependence)


def _whitened(system: System) -> tuple[list[int], Array, Array]:
    """The independent columns, the factor L of their metric, and C L⁻ᴴ with no more rows than columns."""
    kept, factor = _independent(system.metric)
    whitened = linalg.solve_triangular(factor.conj(), system.residual[kept], lower=True, check_finite=False).T
    return kept, factor, triangular(whitened) if len(whitened) > len(kept) else whitened


def _independent(gram: Array) -> tuple[list[int], Array]:
    """The columns that are independent of those before them, and their Cholesky factor."""
    least = DEPENDENT**2 * gram.diagonal().real
    factor, failed = linalg.get_lapack_funcs("potrf", [gram])(gram, lower=1)
    if not failed and np.all(factor.diagonal().real ** 2 > least):
        return list(range(len(gram))), factor
    factor = np.zeros_like(gram)
    kept: list[int] = []
    for j in range(len(gram)):
        column = gram[j:, j] - factor[j:, : len(kept)] @ factor[j, : len(kept)].conj()
        if column[0].real > least[j]:
            factor[j:, len(kept)] = column / np.sqrt(column[0].real)
            kept.append(j)
    return kept, factor[kept, : len(kept)]
