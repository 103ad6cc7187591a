"""LADMAP: the rotation that makes a basis sparse (first half of Algorithm 4)."""

import numpy as np

from liediscover.arrays import Array

# Step sizes, just above ‖Q‖² = 1 as the method requires.
ETA = 1.02
# The first penalty is per √rows, so that the first shrinkage is small beside a typical entry.
FIRST_PENALTY, LARGEST_PENALTY, PENALTY_GROWTH = 5.0, 1e8, 1.9
FEASIBLE, STATIONARY = 1e-6, 1e-3
MOST_ITERATIONS = 1000


def sparsify(basis: Array) -> Array:
    """QP for the orthogonal P that minimises ‖QP‖₁, given Q with orthonormal columns.

    With Z = QP, the multiplier Λ and the penalty β, each iteration takes
    P ← polar(P − Qᵀ(Λ + β(QP − Z)) / βη),  Z ← shrink(Z + (Λ + β(QP − Z)) / βη, 1 / βη),  Λ ← Λ + β(QP − Z).
    """
    rotation, sparse = np.eye(basis.shape[1]), basis.copy()
    multiplier, penalty = np.zeros_like(basis), FIRST_PENALTY * np.sqrt(len(basis))
    for _ in range(MOST_ITERATIONS if basis.size else 0):
        gradient = basis.T @ (multiplier + penalty * (basis @ rotation - sparse))
        left, _, right = np.linalg.svd(rotation - gradient / (penalty * ETA))
        turned = left @ right
        pulled = sparse + (multiplier + penalty * (basis @ turned - sparse)) / (penalty * ETA)
        shrunk = np.sign(pulled) * np.maximum(np.abs(pulled) - 1 / (penalty * ETA), 0)
        multiplier += penalty * (basis @ turned - shrunk)
        change = penalty * np.sqrt(ETA) * max(np.abs(turned - rotation).max(), np.abs(shrunk - sparse).max())
        rotation, sparse = turned, shrunk
        if change < STATIONARY:
            if np.abs(basis @ rotation - sparse).max() < FEASIBLE:
                break
            penalty = min(LARGEST_PENALTY, PENALTY_GROWTH * penalty)
    return basis @ rotation
