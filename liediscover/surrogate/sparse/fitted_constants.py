"""Terms with a fitted constant inside, such as sin(kx) cos(ωt) or sin(au), for what the dictionary leaves over."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import product

import numpy as np
import sympy as sp
from scipy import optimize

from liediscover.arrays import Array
from liediscover.notation.numbers import simplest
from liediscover.surrogate.sparse.regression import least_squares
from liediscover.surrogate.weak.form import BlockForm, WeakForm
from liediscover.surrogate.weak.terms import Term

Shape = Callable[[Sequence[sp.Expr]], list[Term]]
# Trial constants, as multiples of one over the range of the variable.
TRIAL_RATES = (1.0, 2.0, 3.0, 4.5, 6.0, 8.0, 11.0)
# Frequencies tried for each bump centre on an axis.
OVERSAMPLING = 3
# Only this many of the best starting guesses are refined.
REFINED = 3
# A constant is rounded while the residual grows by less than this factor, or stays at rounding error.
ROUNDING_COST = 1.2
ROUNDING_FLOOR = 1e-9
# More than so many of its ranges away from zero, the exponential of a variable overflows.
FARTHEST = 5


def fitted_terms(weak: WeakForm, kept: list[Term], target: Array, carriers: list[Term]) -> list[Term]:
    """The family of terms that best explains the part of `target` that `kept` cannot."""

    def misfit(terms: list[Term]) -> Array:
        columns = weak.columns(kept + terms)
        return (target - columns @ least_squares(columns, target)) / np.linalg.norm(target)

    def cost(shape: Shape, constants: Iterable[float | sp.Expr]) -> float:
        return float(np.linalg.norm(misfit(shape([sp.S(c) for c in constants]))))

    guesses = [*_waves(weak, misfit([]), carriers), *_exponentials(weak, carriers), *_of_fields(weak)]
    starts = [(shape, min(trials, key=lambda c: cost(shape, c))) for shape, trials in guesses]
    refined = []
    for shape, start in sorted(starts, key=lambda guess: cost(*guess))[:REFINED]:
        fit = optimize.least_squares(
            lambda scales, shape=shape, start=start: misfit(shape([sp.Float(c) for c in scales * start])),
            np.ones(len(start)), bounds=(0.2, 3), xtol=1e-12, ftol=1e-6, gtol=None, max_nfev=15,
        )  # fmt: skip
        refined.append((shape, list(fit.x * start)))
    shape, constants = min(refined, key=lambda guess: cost(*guess))

    allowed = max(ROUNDING_COST * cost(shape, constants), ROUNDING_FLOOR)
    for i, value in enumerate(list(constants)):
        for digits in range(2, 17):
            constants[i] = simplest(value, abs(value) * 10.0**-digits)
            if cost(shape, constants) <= allowed:
                break
    return shape(constants)


def wave_terms(weak: WeakForm, misfit: Array, carriers: list[Term]) -> list[Term]:
    """The sinusoids in t and x that stand out most in `misfit`, with their frequencies only roughly fitted."""
    shapes = _waves(weak, misfit, carriers)
    return [term for shape, (peak,) in shapes for term in shape([sp.Rational(f"{value:.2g}") for value in peak])]


def _waves(weak: WeakForm, misfit: Array, carriers: list[Term]) -> Iterator[tuple[Shape, list[Array]]]:
    """For each carrier, the peak of the periodogram of misfit × carrier over the bump centres."""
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
                yield _wave(carrier, names), [np.array([peak[name] for name in names])]


def _wave(carrier: Term, names: tuple[str, ...]) -> Shape:
    def shape(constants: Sequence[sp.Expr]) -> list[Term]:
        phases = [c * sp.Symbol(name) for c, name in zip(constants, names, strict=True)]
        choices = product(*((sp.sin(phase), sp.cos(phase)) for phase in phases))
        return [Term(carrier.inner, carrier.along, sp.Mul(*factors)) for factors in choices]

    return shape


def _trials(span: float, signs: tuple[int, ...]) -> list[Array]:
    return [np.array([sign * rate / span]) for sign in signs for rate in TRIAL_RATES]


def _exponentials(weak: WeakForm, carriers: list[Term]) -> Iterator[tuple[Shape, list[Array]]]:
    """Coefficients that grow or decay in time."""
    start, end = weak.data.extents["t"]
    if max(-start, end) <= FARTHEST * (end - start) and len(weak.space.independent) == 2:
        for term in carriers:
            shape = lambda c, term=term: [Term(term.inner, term.along, sp.exp(c[0] * sp.Symbol("t")))]  # noqa: E731
            yield shape, _trials(end - start, (-1, 1))


def _of_fields(weak: WeakForm) -> Iterator[tuple[Shape, list[Array]]]:
    def shape(u: sp.Symbol, along: str, *functions: sp.FunctionClass) -> Shape:
        return lambda constants: [Term(function(constants[0] * u), along) for function in functions]

    for name in weak.space.dependent:
        low, high = weak.data.extents[name]
        u, span = sp.Symbol(name), high - low
        yield shape(u, "", sp.sin, sp.cos), _trials(span, (1,))
        if max(-low, high) <= FARTHEST * span:
            yield shape(u, "", sp.exp), _trials(span, (-1, 1))
            yield shape(u, "xx", sp.exp), _trials(span, (-1, 1))
