"""The fixed terms that a sparse equation may hold."""

from itertools import combinations_with_replacement, permutations

import numpy as np
import sympy as sp

from liediscover.data.trajectories import Trajectories
from liediscover.notation.numbers import simplest
from liediscover.surrogate.law import SPACE_ORDER
from liediscover.surrogate.weak.terms import Term
from liediscover.symbolic.jets import JetSpace, monomials, words

# Highest degree in the fields under 0, 1, 2, ... space derivatives: for one field, and for several.
DEGREES = {True: (5, 5, 4, 2, 2), False: (3, 3, 3, 1, 1)}
# A range is far from zero at this many times its own width.
FAR = 2.0
# Over a smaller range a sine is a straight line, and over a larger one it is unlikely to be an angle's.
ANGLES = (0.5, 300.0)


def dictionary(data: Trajectories, lhs: Term) -> list[list[Term]]:
    """Three groups: the common terms; other derivatives of monomials, and products of slopes; sines and t or x."""
    space, time_order = data.space, len(lhs.along)
    fields = space.symbols[len(space.independent) :]
    common, terms = (_of_series if data.is_series else _of_fields)(space, lhs)
    # The states of a series are often angles.
    angles = [u for u in fields if data.is_series and ANGLES[0] < np.ptp(data.extents[u.name]) < ANGLES[1]]
    # Far from zero, u and u² are nearly proportional, and any term could stand in for another.
    centred = {field: field - centre(data, field.name) for field in fields}
    groups = [
        [t if t.along and t.inner.is_Symbol else Term(t.inner.xreplace(centred), t.along) for t in dict.fromkeys(group)]
        for group in (common, [term for term in terms if term not in common])
    ]

    varying = [Term(function(u)) for u in angles for function in (sp.sin, sp.cos)]
    for name in space.independent:
        low, high = data.extents[name]
        factors = [sp.Symbol(name) ** power for power in ((1, 2, -1, -2) if low * high > 0 else (1, 2))]
        varying += [Term(term.inner, term.along, factor) for factor in factors for term in carriers(space, time_order)]
    return [*groups, varying]


def _of_series(space: JetSpace, lhs: Term) -> tuple[list[Term], list[Term]]:
    states, second = space.symbols[1:], len(lhs.along) == 2
    common = carriers(space, len(lhs.along)) + list(map(Term, monomials(states, 2)))
    terms = list(map(Term, monomials(states, DEGREES[len(states) == 1][0])))
    if second:
        rates = tuple(sp.Symbol(space.derivative(name, "t")) for name in space.dependent)
        terms += [Term(inner, "t") for inner in monomials(states, 3 if len(states) == 1 else 2)[1:]]
        terms += [Term(a * b) for a, b in combinations_with_replacement(rates, 2)]
        terms += [Term(a * rate) for i, a in enumerate(states) for rate in rates[i + 1 :]]
        terms += [Term(each * rate**2) for a, rate in zip(states, rates, strict=True) for each in (a, rate)]
    return common, terms


def _of_fields(space: JetSpace, lhs: Term) -> tuple[list[Term], list[Term]]:
    time_order, fields, directions = len(lhs.along), space.symbols[len(space.independent) :], space.independent[1:]
    degrees = DEGREES[len(fields) == 1]
    terms = [Term(sp.S.One)]
    for along in words(directions, SPACE_ORDER):
        terms += [Term(inner, along) for inner in monomials(fields, degrees[len(along)])[1:]]
    if time_order == 2:
        terms += [Term(inner, "t") for inner in monomials(fields, 3 if len(fields) == 1 else 1)[1:]]
        terms += [Term(field, "t" + 2 * direction) for field in fields for direction in directions]

    slopes = [sp.Symbol(space.derivative(field, direction)) for direction in directions for field in space.dependent]
    terms += [Term(a * b) for a, b in combinations_with_replacement(slopes, 2)]
    for direction in directions:
        terms += [Term(a * sp.Symbol(space.derivative(b.name, direction))) for a, b in permutations(fields, 2)]
    if len(slopes) == 1:
        (u,), (slope,), curvature = fields, slopes, sp.Symbol(space.derivative(slopes[0].name, "x"))
        terms += [Term(u * slope**2), Term(slope**2, "x"), Term(slope**3), Term(slope**3, "x")]
        terms += [Term(u * curvature), Term(u**2 * curvature)]
    return carriers(space, time_order) + corrections(space, lhs), terms


def centre(data: Trajectories, name: str) -> sp.Rational:
    """A round value amid a variable's range if that lies far from zero, and else zero."""
    low, high = data.extents[name]
    return simplest((low + high) / 2, (high - low) / 2) if min(abs(low), abs(high)) > FAR * (high - low) else sp.S.Zero


def carriers(space: JetSpace, time_order: int) -> list[Term]:
    """The terms that may carry a coefficient that varies in time or space."""
    directions = space.independent[1:]
    derivatives = ["", *directions, *(2 * d for d in directions), *(["t"] if time_order == 2 else [])]
    terms = [Term(sp.S.One)] + [Term(sp.Symbol(name), along) for along in derivatives for name in space.dependent]
    if len(space.variables) == 3 and directions:
        u = sp.Symbol(space.dependent[0])
        terms += [Term(u**2), Term(u**2, "x"), Term(u, "xxx")]
    return terms


def corrections(space: JetSpace, lhs: Term) -> list[Term]:
    """What a finer model most often adds to a law: inertia, mixed derivatives, and higher orders in space."""
    directions = space.independent[1:]
    alongs = [lhs.along + 2 * d for d in directions] + [order * d for order in range(3, 7) for d in directions]
    alongs += ["tt"] if lhs.along == "t" else ["t" + d for d in directions]
    return [Term(lhs.inner, along) for along in alongs]
