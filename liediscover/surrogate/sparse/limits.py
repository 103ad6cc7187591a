"""What the data cannot show, however well a law fits them: doubts about laws that lie outside the grammar."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import sympy as sp
from scipy import fft

from liediscover.arrays import rms
from liediscover.data.curvature import AZIMUTH, RADIUS, curved_axes
from liediscover.notation.numbers import percent, rounded
from liediscover.notation.pretty import pretty
from liediscover.surrogate.law import Doubt
from liediscover.surrogate.sparse.candidates import Selection
from liediscover.surrogate.sparse.causes import nonlocal_share, recurrence
from liediscover.surrogate.sparse.estimates import upper_bounds
from liediscover.surrogate.sparse.fit import SparseFit
from liediscover.surrogate.sparse.flow_grammar import ADVECTION, DIFFUSION
from liediscover.surrogate.sparse.orbits import nearest_quadric
from liediscover.surrogate.weak.terms import Group, Term
from liediscover.symbolic.equation import expanded
from liediscover.symbolic.jets import JetSpace, monomials
from liediscover.thresholds import CLEAR_GAP, RECURS, SLIGHT, SMALL, SOLVER_ERROR


def limits(fit: SparseFit, chosen: Selection, others: Sequence[Doubt]) -> Iterator[Doubt]:
    """`others` are the doubts that the candidates raise."""
    grammar, u = chosen.regression.grammar, chosen.lhs.inner
    linear = [Term(u, order * d) for d in grammar.directions for order in range(4)]
    nonlinear = list(map(Term, monomials(tuple(grammar.states), 2)))
    # Data that fit a second law exactly, such as a few modes, fit many beyond the grammar too.
    if chosen.unexplained <= SOLVER_ERROR and (rival := next((each for each in others if each.rival), None)):
        yield doubt(chosen, [*chosen.law.terms, *linear], rival.share, rival.reason, rival=True)
    if rests_on_time(chosen):
        timed = [*_timed(chosen), Term(u**3), Term(u, factor=grammar.space.symbols[0])]
        share = float(chosen.regression.shares([tuple(_timed(chosen).items())])[0])
        where = "in one steady field, a term in x or y" if fit.data.is_steady else "along one run, a term in t"
        reason = f"{where} cannot be told from an unknown function of the state"
        yield doubt(chosen, [*nonlinear, *timed], share, reason, rival=share > SMALL + min(chosen.unexplained, SMALL))
    if share := nonlocal_share(chosen):
        reason = f"may be broken by {percent(share)}, by a nonlocal term that fits as well"
        yield doubt(chosen, [*linear, Term(u**2)], share, reason)
    yield from _of_strips(chosen)
    yield from _of_curvature(chosen)
    yield from _of_expected(chosen)
    yield from _without_diffusion(fit, chosen) if grammar.directions else _of_one_orbit(fit, chosen)


def rests_on_time(chosen: Selection) -> bool:
    """Whether the law depends on t, and the data could not tell that from a function of the state.

    They can if several runs share it, or if one comes back to its states at times when that term has other values.
    """
    timed, regression = _timed(chosen), chosen.regression
    if not timed or len(regression.weak.data) > 1:
        return False
    rows = regression.design.columns([tuple(timed.items())])[:, 0]
    return bool(regression.grammar.directions) or recurrence(regression, rows) > RECURS


def doubt(chosen: Selection, terms: Iterable[Term], share: float, reason: str, rival: bool = False) -> Doubt:
    """Any multiple of each of `terms` may be added. Those of one group are added together."""
    steady = chosen.regression.weak.data.is_steady
    added = [chosen.additions(term) for term in terms if not steady or chosen.regression.grammar.admits(term)]
    return Doubt(tuple(each for some in added for each in some), share, reason, rival, together=len(added) == 1)


def named(space: JetSpace, terms: Iterable[Term]) -> str:
    formulas = (expanded(t.expression(space)) if t.along else t.expression(space) for t in terms)
    names = " and ".join(pretty(rounded(each.as_content_primitive()[1], 3)) for each in formulas)
    return "constant term" if names == "1" else f"term in {names}"


def _timed(chosen: Selection) -> dict[Term, float]:
    law, clocks = chosen.law, chosen.regression.grammar.clocks
    curves = (pair for each in law.nuisances if each.along in map(str, clocks) for pair in each.blend)
    return {term: c for term, c in law.coefficients.items() if term.factor.has(*clocks)} | dict(curves)


def _of_strips(chosen: Selection) -> Iterator[Doubt]:
    """A strip that was left out may show a term that the rest is too quiet for."""
    lhs, parts = chosen.regression.design.columns([chosen.lhs])[:, 0], chosen.regression.noise.parts
    for name in chosen.strips:
        inside = parts[name].band[0] > parts[name].band[0].max() / 2
        if rms(lhs[inside]) > 2 * rms(lhs[~inside]):
            yield Doubt((), chosen.unexplained, f"holds for the quieter part of the data, but not for {name}")


def _of_curvature(chosen: Selection) -> Iterator[Doubt]:
    """On a curved grid, the terms that its metric adds to a Laplacian are to be expected, however small they look."""
    data, u = chosen.regression.weak.data, chosen.lhs.inner
    for name, kind in (curved := curved_axes(data)).items():
        if kind != AZIMUTH and not chosen.exact:
            z = sp.Symbol(name)
            slope, bend = (1 / z, z**-2) if kind == RADIUS else (z, z**2)
            terms = [Term(u, name, slope)]
            terms += [Term(u, 2 * other, bend) for other in curved if other != name and curved[other] != RADIUS]
            reason = f"holds only as far as the grid is flat, and '{data.keys[name]}' is {kind}"
            yield doubt(chosen, terms, SLIGHT, reason)


def _of_expected(chosen: Selection) -> Iterator[Doubt]:
    """A fluid carries itself and has a viscosity. A few modes may not show that, as the pressure can balance it."""
    grammar = chosen.regression.grammar
    lacking = {each.name: each for each in grammar.carriers if isinstance(each, Group) and each not in chosen.law.terms}
    if ADVECTION in lacking:
        yield doubt(chosen, [lacking[ADVECTION]], 1.0, "the data do not show the flow's own advection", rival=True)
    if DIFFUSION in lacking:
        reason = "the data cannot rule out a slight viscosity, which only less noise or finer eddies would show"
        yield doubt(chosen, [lacking[DIFFUSION]], max(chosen.unexplained, SOLVER_ERROR), reason)


def _without_diffusion(fit: SparseFit, chosen: Selection) -> Iterator[Doubt]:
    """However small, diffusion changes the algebra. And a run that only drifts or fades solves many laws."""
    space, u, terms = fit.data.space, chosen.lhs.inner, [term for each in fit.selections for term in each.law.terms]
    if fit.flow or any(term.order(space) > 1 for term in (*terms, chosen.lhs)):
        return
    diffusion = [Term(u, 2 * direction) for direction in space.directions]
    still = all(term.order(space) == 0 for term in terms)
    if all(term.inner.is_Atom and term.factor == 1 for term in terms) and (still or len(fit.data) == 1):
        reason = "a single travelling wave or mode solves many laws"
        yield doubt(chosen, [*diffusion, Term(u**2), Term(u**2, "x"), Term(u, "xxx")], 1.0, reason, rival=True)
    elif still or chosen.unexplained > SOLVER_ERROR:
        reason = "the data cannot rule out a slight diffusion, which only less noise or sharper starts would show"
        yield doubt(chosen, diffusion, max(chosen.unexplained, SOLVER_ERROR), reason, rival=still)


def _of_one_orbit(fit: SparseFit, chosen: Selection) -> Iterator[Doubt]:
    """A series says nothing of its law off its orbit. One cycle may be driven, unless a nonlinear law fits it well."""
    space, design, sides = fit.data.space, chosen.regression.design, [each.lhs for each in fit.selections]
    states = tuple(sp.Symbol(space.derivative(s.inner.name, "t" * k)) for s in sides for k in range(len(s.along)))
    # A switch always lies on a quadric, and the grammar does not ask what lies between its values.
    states += tuple(z for z, count in chosen.regression.grammar.levels.items() if count > 2)
    terms = list(map(Term, monomials(states, 2)))
    if (
        not space.inputs
        and repeats_one_cycle(fit)
        and (fit.equation.is_linear or not fit.settled or fit.residual > SLIGHT)
    ):
        reason = "the record repeats one cycle, which an unrecorded drive could cause as well"
        yield doubt(chosen, [*terms, Term(sp.S.One, factor=space.symbols[0])], 1.0, reason, rival=True)
        return
    if (quadric := nearest_quadric(design, states)).distance >= SLIGHT:
        return
    # Beyond the noise, even a thin shell bounds a term that vanishes on the quadric, and so its size a spread away.
    noise = np.max(fit.measurement.levels / fit.measurement.spreads)
    if quadric.distance > max(CLEAR_GAP * noise, SLIGHT / CLEAR_GAP) and not chosen.rough:
        (bound,) = upper_bounds(chosen.regression, chosen.law, [Term(quadric.formula)])
        if bound < SMALL * quadric.distance:
            return
    yield doubt(chosen, terms, 1.0, "the states keep to one orbit or surface, and many laws agree there", True)


def repeats_one_cycle(fit: SparseFit) -> bool:
    """Whether the data are one run of a series, whose first fifth comes again after its second."""
    if len(fit.data) > 1 or not fit.data.is_series:
        return False
    times, (values,) = fit.data.blocks[0].axes[0].points, fit.measurement.smooth.values[0]
    even = np.linspace(times[0], times[-1], 6 * len(times))
    record = np.array([np.interp(even, times, (u - u.mean()) / (u.std() or 1)) for u in values])
    start, later = record[:, : len(even) // 5], record[:, 2 * len(even) // 5 :]
    length, size = start.shape[1], fft.next_fast_len(later.shape[1])
    overlaps = fft.irfft(np.sum(fft.rfft(later, size) * fft.rfft(start, size).conj(), axis=0), size)
    sums = np.cumsum(np.append(0, np.sum(later**2, axis=0)))
    distances = sums[length:] - sums[:-length] - 2 * overlaps[: len(sums) - length] + np.sum(start**2)
    return bool(distances.min() < (SLIGHT / 2) ** 2 * length * start.var(axis=1).sum())
