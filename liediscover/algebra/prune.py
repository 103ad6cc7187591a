"""Pruning a library to the terms that its generators need (second half of Algorithm 4)."""

import numpy as np

from liediscover.algebra.ladmap import sparsify
from liediscover.arrays import Array
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import INITIAL, Library, degree
from liediscover.criterion.spectrum import System, singular_vectors, spectrum

# Removing terms may raise the condition number by this factor (the paper's γ), and the residual by this one.
CONDITION_TOLERANCE = 10.0
RESIDUAL_TOLERANCE = 3.0
# Terms with less support than this go first, together if they can.
SLIGHT = (1e-2, 1e-4, 1e-6)


def sparse_basis(system: System) -> Array:
    """The null space, rotated by LADMAP; shape (column, generator), in the units of the library's terms."""
    found, vectors = singular_vectors(system)
    sizes = np.sqrt(system.metric.diagonal())[:, None]
    return sparsify(np.linalg.qr(vectors[:, : found.dimension] * sizes)[0]) / sizes


def prune(library: Library, criterion: Criterion) -> Library:
    """Remove each term outside Θ₀ without which the dimension, the residual and the conditioning all hold.

    Among terms with real support, those of high degree are tried first, so that a power series goes
    before the function that it imitates.
    """
    terms = library.terms
    system = criterion.system(terms).compressed()
    columns = np.arange(len(system.metric)).reshape(len(terms), -1)
    reference = spectrum(system)
    weights = sparse_basis(system) * np.sqrt(system.metric.diagonal())[:, None]
    support = np.linalg.norm(weights.reshape(len(terms), -1), axis=1)

    def holds(chosen: list[int]) -> bool:
        trial = spectrum(system.take(columns[chosen].ravel()))
        return (
            trial.dimension >= reference.dimension
            and trial.residual <= max(RESIDUAL_TOLERANCE * reference.residual, system.bounds.floor)
            and trial.condition <= CONDITION_TOLERANCE * reference.condition
        )

    kept = list(range(len(terms)))
    optional = [j for j in kept if library.found_by[terms[j]] != INITIAL]
    for slight in SLIGHT:
        if holds(rest := [j for j in kept if j not in optional or support[j] > slight]):
            kept = rest
            break
    for j in sorted(optional, key=lambda j: (support[j] > SLIGHT[1], -degree(terms[j]), support[j])):
        if j in kept and holds(rest := [k for k in kept if k != j]):
            kept = rest
    return library.keeping(terms[j] for j in kept)
