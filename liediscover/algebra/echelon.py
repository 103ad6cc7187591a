"""The simplest basis of a null space. LADMAP only rotates, and the simplest basis is rarely orthogonal."""

import numpy as np

from liediscover.arrays import Array
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import Library
from liediscover.criterion.spectrum import System, spectrum
from liediscover.thresholds import IMITATION, SIMPLER


def echelon_basis(system: System) -> list[Array]:
    """One coefficient vector for each generator, given columns in order of complexity.

    Each generator has its own most complex column, beyond those of the generators before it: an echelon form.
    Rank is decided by the spectrum, not by the size of a pivot, so noise cannot change the pattern.
    """
    system = system.compressed()
    threshold = spectrum(system).threshold
    independent: list[int] = []
    basis: list[Array] = []
    for j in np.flatnonzero(system.metric.diagonal()).tolist():
        found = spectrum(system.take([*independent, j]))
        if len(found.values) <= len(independent):
            continue
        if found.values[0] > threshold:
            independent.append(j)
        else:
            allowed = max(SIMPLER * found.values[0], system.bounds.floor)
            basis.append(_reduced(system, _shortest(system, [*independent, j], allowed), basis, allowed))
    return basis


def _reduced(system: System, w: Array, earlier: list[Array], allowed: float) -> Array:
    """Add multiples of earlier generators wherever that leaves fewer columns."""
    for other in earlier:
        shared = np.flatnonzero(w * other)
        for cancelled in shared if len(shared) > 1 else ():
            support = [int(j) for j in np.flatnonzero((w != 0) | (other != 0)) if j != cancelled]
            shorter = _shortest(system, support, allowed)
            if np.count_nonzero(shorter) < np.count_nonzero(w) and system.ratio(shorter) <= allowed:
                w = shorter
    return w


def _shortest(system: System, support: list[int], allowed: float) -> Array:
    """Keep the last column and drop others, least important first, for as long as the vector stays null."""
    *others, lead = support

    def solve(columns: list[int]) -> Array:
        return solve_given(system, {lead: 1.0}, columns)

    others.sort(key=(np.abs(solve(others)) * np.sqrt(system.metric.diagonal())).__getitem__)
    # Most columns carry only noise; find by bisection how many of the lightest can go at once.
    low, high = 0, len(others)
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if system.ratio(solve(others[middle:])) <= allowed else (low, middle - 1)
    others = others[low:]
    for j in list(others):
        if system.ratio(solve(rest := [k for k in others if k != j])) <= allowed:
            others = rest
    return solve(others)


def solve_given(system: System, fixed: dict[int, float], free: list[int]) -> Array:
    """The vector of least residual with the `fixed` entries, any values in the `free` ones, and zeros elsewhere."""
    w = np.zeros(len(system.metric))
    w[list(fixed)] = list(fixed.values())
    if free:
        sizes = np.sqrt(system.metric.diagonal())[free]
        w[free] = np.linalg.lstsq(system.residual[free].T / sizes, -w @ system.residual)[0] / sizes
    return w


def imitates(w: Array, library: Library, criterion: Criterion) -> bool:
    """Whether a generator rests on nearly dependent terms, as a curve fit does and a formula does not."""
    for used in w.reshape(len(library.terms), -1).T:
        values = np.array([criterion.taylor.series(library.terms[j])[0] for j in np.flatnonzero(used)])
        if len(values) > 1 and np.linalg.cond(values / np.linalg.norm(values, axis=1, keepdims=True)) > IMITATION:
            return True
    return False
