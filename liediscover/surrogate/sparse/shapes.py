"""The functions with a constant inside that a law may hold, such as sin(kx) cos(ωt), 1/(t + c) or u^p."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations, product

import numpy as np
import sympy as sp

from liediscover.arrays import Array
from liediscover.notation.numbers import simplest
from liediscover.surrogate.weak.form import BlockForm, WeakForm
from liediscover.surrogate.weak.terms import Term

# The constants of a shape.
CONSTANTS = A, B, _, _ = sp.symbols("_a _b _c _d")
# Trial frequencies and rates of growth, as multiples of one over the range of the variable.
TRIAL_RATES, TRIAL_GROWTHS = (1.0, 2.5, 4.5, 7.5, 11.0), (-6.0, -1.5, 1.5, 6.0)
# Trial distances of a singular point from that range, as multiples of it; and trial powers.
TRIAL_DISTANCES = (0.05, 0.3, 1.5)
TRIAL_POWERS = (-2.5, -1.5, -0.5, 0.5, 1.5, 2.5)
# Frequencies tried for each bump centre on an axis.
OVERSAMPLING = 3
# A rough frequency may be off by this phase across the data.
PHASE_ERROR = 0.5
# More than so many of its ranges away from zero, the exponential of a variable overflows.
FARTHEST = 5


@dataclass(frozen=True)
class Constant:
    """A value, and the bounds within which it is fitted."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Shape:
    """`terms` hold the first few `CONSTANTS`, for which each of `trials` has starting values."""

    terms: list[Term]
    trials: Sequence[Sequence[Constant]] = ((),)


def shapes(weak: WeakForm, misfit: Array, carriers: list[Term]) -> Iterator[Shape]:
    """A function of t or x multiplies all `carriers`, since a law's coefficients often share it."""
    for carrier, peak in _peaks(weak, misfit, carriers):
        among = carriers if len(peak) == 1 else [carrier]
        yield Shape(_times(among, _waves(list(peak), CONSTANTS)), [list(map(_rate, peak.values()))])
    for name in weak.space.independent:
        for functions, trials in _of_one(sp.Symbol(name), *weak.data.extents[name]):
            yield Shape(_times(carriers, functions), trials)
    directions = weak.space.independent[1:]
    alongs = ["", *directions, *(2 * d for d in directions)]
    for name in weak.space.dependent:
        u, (low, high) = sp.Symbol(name), weak.data.extents[name]
        others = [sp.S.One, *(sp.Symbol(each) for each in weak.space.dependent if each != name and not directions)]
        for functions, trials in (*_of_one(u, low, high), *_of_field(u, low, high)):
            yield Shape([Term(f * m, along) for f in functions for m in others for along in alongs], trials)
    fields = weak.space.symbols[len(weak.space.independent) :]
    for count in range(2, min(len(fields), 3) + 1) if weak.data.is_series else ():
        square = sum(u**2 for u in fields[:count])
        yield Shape([Term(u * square**A) for u in fields[:count]], [[_power(power)] for power in TRIAL_POWERS])
    for a, b in combinations(fields, 2) if weak.data.is_series else ():
        yield Shape([Term(sp.sin(a - b)), Term(sp.cos(a - b))])


def wave_terms(weak: WeakForm, misfit: Array, carriers: list[Term]) -> list[Term]:
    """The sinusoids in t and x that stand out most in `misfit`, with their frequencies only roughly fitted."""

    def rough(name: str, value: float) -> sp.Rational:
        return simplest(value, min(PHASE_ERROR / np.ptp(weak.data.extents[name]), value / 20))

    return [
        term
        for carrier, peak in _peaks(weak, misfit, carriers)
        for term in _times([carrier], _waves(list(peak), [rough(name, value) for name, value in peak.items()]))
    ]


def _times(carriers: list[Term], functions: list[sp.Expr]) -> list[Term]:
    return [replace(carrier, factor=function) for carrier in carriers for function in functions]


def _waves(names: list[str], frequencies: Sequence[sp.Expr]) -> list[sp.Expr]:
    phases = [c * sp.Symbol(name) for c, name in zip(frequencies, names, strict=False)]
    return [sp.Mul(*factors) for factors in product(*((sp.sin(phase), sp.cos(phase)) for phase in phases))]


def _rate(value: float) -> Constant:
    return Constant(value, *sorted((value / 5, 3 * value)))


def _power(value: float) -> Constant:
    return Constant(value, value - 3, value + 3)


def _of_one(z: sp.Symbol, low: float, high: float) -> Iterator[tuple[list[sp.Expr], list[list[Constant]]]]:
    """Functions of any variable with this range, each with its trials."""
    span = high - low
    yield [sp.sin(A * z), sp.cos(A * z)], [[_rate(rate / span)] for rate in TRIAL_RATES]
    if max(-low, high) <= FARTHEST * span:
        yield [sp.exp(A * z)], [[_rate(rate / span)] for rate in TRIAL_GROWTHS]
    for sign, edge in ((1, -low), (-1, high)):
        shifts = [Constant(edge + d * span, edge + 1e-3 * span, edge + 20 * span) for d in TRIAL_DISTANCES]
        yield [1 / (A + sign * z)], [[shift] for shift in shifts]
        if sign > 0:
            yield [(A + z) ** B], [[shifts[1], _power(power)] for power in TRIAL_POWERS[1:-1]]
    if low > 0:
        yield [z**A], [[_power(power)] for power in TRIAL_POWERS]
        yield [sp.log(z), z * sp.log(z)], [[]]


def _of_field(u: sp.Symbol, low: float, high: float) -> Iterator[tuple[list[sp.Expr], list[list[Constant]]]]:
    """Responses that saturate."""
    square = max(-low, high) ** 2
    widths = [[Constant(d * square, 1e-3 * square, 20 * square)] for d in TRIAL_DISTANCES]
    yield [1 / (A + u**2), u / (A + u**2)], widths


def _peaks(weak: WeakForm, misfit: Array, carriers: list[Term]) -> Iterator[tuple[Term, dict[str, float]]]:
    """For each carrier, the frequencies at the peak of the periodogram of misfit × carrier over the bump centres."""
    first = [each.centres for each in weak.blocks[0].bumps]
    spans = [np.ptp(centres) or np.inf for centres in first]
    steps = [np.arange(-OVERSAMPLING * (len(c) // 2), OVERSAMPLING * (len(c) // 2) + 1) for c in first]
    grids = [2 * np.pi * step / (OVERSAMPLING * span) for step, span in zip(steps, spans, strict=True)]
    ends = np.cumsum([len(block.clear) for block in weak.blocks])[:-1]

    def transformed(rows: Array, block: BlockForm) -> Array:
        spectrum = rows.reshape(block.shape).sum(axis=0)
        for grid, bumps in zip(grids, block.bumps, strict=True):
            spectrum = np.tensordot(spectrum, np.exp(1j * np.outer(bumps.centres, grid)), axes=(0, 0))
        return spectrum

    for carrier in carriers:
        parts = np.split(misfit * weak.columns([carrier])[:, 0], ends)
        spectrum = np.sum(list(map(transformed, parts, weak.blocks)), axis=0)
        where = np.unravel_index(np.abs(spectrum).argmax(), spectrum.shape)
        peak = {
            name: abs(grid[i]) for name, grid, i in zip(weak.space.independent, grids, where, strict=True) if grid[i]
        }
        # The dictionary absorbs part of a slow wave, which can move the peak off an axis or onto it.
        for names in dict.fromkeys([tuple(peak), *((name,) for name in peak)]):
            if names:
                yield carrier, {name: peak[name] for name in names}
