"""Conservation laws, from the multipliers Q for which Q·F is a total divergence."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np
import sympy as sp

from liediscover.algebra.survival import Change
from liediscover.arrays import Array
from liediscover.consequences.calculus import Calculus, order_of, terms_of, varying_part
from liediscover.consequences.fluxes import integrated, lowered
from liediscover.consequences.grading import Basis, Entry
from liediscover.notation.parse import as_text
from liediscover.notation.piecewise import Abs, sign
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.equation import Equation, expanded
from liediscover.symbolic.jets import JetSpace, monomials, words
from liediscover.symbolic.ring import Polynomial
from liediscover.symbolic.taylor import evaluate

# The highest degree of a multiplier in the fields, by their number. Of more fields it is linear.
DEGREES = {1: 4, 2: 3, 3: 3, 4: 2, 5: 2, 6: 2}
# For each solved derivative, the factor of its equation.
Multiplier = dict[str, sp.Expr]
POINTS = 40
UNNAMED = "conserved density"


def conservation_laws(bases: Sequence[Basis], samples: Samples, typed: bool) -> Iterator[Entry]:
    """Independent ones, the simplest first. Different multipliers give different laws, and none a trivial one."""
    space, time = samples.space, time_of(samples.space)
    points, known = samples.first(POINTS).values, list[Array]()
    positive = [name for name in space.dependent if typed or samples.values[name].min() > 0]
    points = points | {name: np.abs(points[name]) for name in positive}
    for basis in bases:
        equation = basis.equation
        for multiplier, marks in _multipliers(basis, _offered(equation, positive)):
            values = np.array([evaluate(multiplier.get(lhs, sp.S.Zero), points) for lhs in equation.solved])
            if not (space.is_series or _is_new(np.nan_to_num(values).ravel(), known)):
                continue
            divergence = sp.Add(*(q * (sp.Symbol(lhs) - equation.solved[lhs]) for lhs, q in multiplier.items()))
            if (parts := integrated(space, divergence, time)) is None:
                continue
            parts = {axis: expanded(p if equation.implicit else equation.on_solutions(p)) for axis, p in parts.items()}
            # A function of first integrals is one too.
            if parts[time] == 0 or (space.is_series and not _is_new(_gradient(parts[time], equation, points), known)):
                continue
            unit = _unit(space, parts[time])
            density, flux = expanded(parts.pop(time) / unit), {axis: expanded(p / unit) for axis, p in parts.items()}
            yield {"density": str(density), "flux": as_text(flux), "name": _name(equation, density)} | marks


def time_of(space: JetSpace) -> str:
    return "t" if "t" in space.independent else space.independent[0]


def _multipliers(basis: Basis, offered: list[sp.Expr]) -> list[tuple[Multiplier, Entry]]:
    """Those that survive every doubt, and then all, of which the caller drops the repeats."""
    equation, space = basis.equation, basis.equation.space
    changes = list(dict.fromkeys(change for doubt in (*basis.doubts, *basis.small) for change in doubt.changes))
    sides = [*equation.residuals, *(term for change in changes for _, term in change)]
    nonlinear = (term for term in terms_of(space, [*sides, *offered]) if not term.is_Symbol)
    order = max(order_of(space, sides) + order_of(space, offered), 2 * order_of(space, nonlinear))
    calculus, columns = Calculus(space, [*sides, *offered], order), list(product(offered, equation.solved))
    polynomial = calculus.ring.polynomial

    def blocks(change: Change, among: Sequence[int] = range(len(columns))) -> list[dict[int, Polynomial]]:
        products = {
            j: polynomial(columns[j][0]) * polynomial(f) for j in among for lhs, f in change if lhs == columns[j][1]
        }
        rows = {j: calculus.variations(value) for j, value in products.items()}
        return [{j: row[i] for j, row in rows.items() if row[i]} for i in range(len(space.dependent))]

    own = blocks(tuple(zip(equation.solved, equation.residuals, strict=True)))
    solved = calculus.relations(own, len(columns))
    found = list(map(solved.weights, solved.dependent))
    used = sorted({j for weights in found for j in weights})
    further = {change: blocks(change, used) for change in changes}

    def survives(weights: dict[int, sp.Expr], change: Change) -> bool:
        sums = ([polynomial(w) * block[j] for j, w in weights.items() if j in block] for block in further[change])
        if any(calculus.ring.reduced([sum(each)])[0] for each in sums if each):
            return False
        # A divergence on each branch need not be one across the switches.
        added = sp.Add(
            *(w * columns[j][0] * f for j, w in weights.items() for lhs, f in change if lhs == columns[j][1])
        )
        return not added.has(Abs, sign) or integrated(space, added, time_of(space)) is not None

    if changes and len(found) > 1:
        shared = calculus.relations([*own, *(block for each in further.values() for block in each)], len(columns))
        found = list(map(shared.weights, shared.dependent)) + found
    graded = ((weights, basis.marks(partial(survives, weights))) for weights in found)
    return [
        (
            {
                lhs: sp.Add(*(w * columns[j][0] for j, w in weights.items() if columns[j][1] == lhs))
                for lhs in equation.solved
            },
            marks,
        )
        for weights, marks in graded
        if marks is not None
    ]


def _offered(equation: Equation, positive: Sequence[str]) -> list[sp.Expr]:
    """Low powers and derivatives, some times a coordinate, and the law's own terms, which give a Hamiltonian."""
    space, time, sides = equation.space, time_of(equation.space), equation.solved.values()
    fields, across = space.symbols[len(space.independent) :], tuple(z for z in space.independent if z != time)

    def free(alongs: Sequence[str]) -> list[sp.Expr]:
        jets = (sp.Symbol(space.derivative(name, along)) for along in alongs for name in space.dependent)
        return [z for z in jets if equation.on_solutions(z) == z]

    slopes, own = free(space.independent), terms_of(space, sides)
    terms = monomials(fields, DEGREES.get(len(fields), 1)) + slopes + [a * b for a in fields for b in slopes]
    if space.is_series:
        terms += [1 / sp.Symbol(name) for name in positive if not slopes]
        return _simplest_first(space, terms + own * (not slopes))
    terms += free([word for word in words(across, 2) if len(word) == 2])
    terms += free([time + z for z in across]) * bool(equation.implicit)
    terms += [part for term in own for along, part in lowered(space, term) if along != time] * (len(across) == 1)
    terms += own * (len(fields) > 1)
    factors = [sp.Symbol(name) for name in space.independent]
    factors += [z**2 for z in factors if any(rhs.has(z) for rhs in sides)]
    # Uniform damping makes a conserved quantity fade at a fixed rate.
    rates = {_factor(space, rhs, u) for rhs, u in zip(sides, fields, strict=True)}
    factors += [
        sp.exp(-k * rate * sp.Symbol(time)) for rate in sorted(rates - {0}, key=str) for k in (1, 2) if not free([time])
    ]
    terms += [factor * term for factor in factors for term in (sp.S.One, *fields, *slopes)]
    return _simplest_first(
        space,
        [term for term in terms if order_of(space, [term]) <= equation.order and equation.on_solutions(term) == term],
    )


def _simplest_first(space: JetSpace, terms: list[sp.Expr]) -> list[sp.Expr]:
    def cost(term: sp.Expr) -> tuple[bool, int, bool]:
        return term.has(*space.symbols[: len(space.independent)]), order_of(space, [term]), not term.is_polynomial()

    return sorted(dict.fromkeys(terms), key=cost)


def _is_new(vector: Array, known: list[Array]) -> bool:
    """If so, it joins the `known` ones."""
    vector = vector / (np.linalg.norm(vector) or 1)
    if new := bool(np.linalg.matrix_rank(np.array([*known, vector]), 1e-7) > len(known)):
        known.append(vector)
    return new


def _gradient(integral: sp.Expr, equation: Equation, points: dict[str, Array]) -> Array:
    space = equation.space
    states = [
        name
        for name in space.jets(equation.order)
        if not any(space.beyond(name, lhs) is not None for lhs in equation.solved)
    ]
    slopes = [evaluate(integral.diff(sp.Symbol(name)), points)[0] * points[name].std() for name in states]
    return np.nan_to_num(slopes)


def _unit(space: JetSpace, density: sp.Expr) -> sp.Expr:
    """The leading term gets the factor 1, or 1/2 if it is the square of a derivative."""
    terms = terms_of(space, [density])
    lead = min(terms, key=lambda term: (-order_of(space, [term]), not term.is_polynomial(), len(str(term)), str(term)))
    return _factor(space, density, lead) * (2 if lead.is_Pow and order_of(space, [lead]) else 1)


def _factor(space: JetSpace, expr: sp.Expr, term: sp.Expr) -> sp.Expr:
    return sp.Add(*(each / term for each in sp.Add.make_args(expanded(expr)) if varying_part(space, each) == term))


def _name(equation: Equation, density: sp.Expr) -> str:
    space = equation.space
    time, fields = time_of(space), space.symbols[len(space.independent) :]
    places = {z for z in density.free_symbols if z.name in space.independent}
    terms = terms_of(space, [density])
    slopes = [term for term in terms if order_of(space, [term])]
    plain = "first integral" if space.is_series else UNNAMED
    if (velocities := _velocities(equation)) and not slopes and any(term.has(*velocities) for term in terms):
        return _name_in_a_flow(equation, terms, velocities) or plain
    if places:
        if sp.Symbol(time) not in places and len(places) > 1 and slopes == terms:
            return "angular momentum"
        return "centre of mass" if not slopes and len(places - {sp.Symbol(time)}) == 1 else plain
    if any(term.is_Pow and term.exp == 2 for term in slopes):
        return "energy"
    if slopes == terms and all(term.is_polynomial() and sp.total_degree(term) <= 2 for term in terms):
        return "angular momentum" if space.is_series and not terms[0].is_Symbol else "momentum"
    if space.is_series:
        return plain
    return "mass" if set(terms) <= set(fields) else "squared norm" if set(terms) <= {u**2 for u in fields} else plain


def _velocities(equation: Equation) -> list[sp.Symbol]:
    """The fields of a system that carry themselves along an axis, by a term such as u u_x."""
    space = equation.space
    pairs = product(space.dependent if len(space.dependent) > 1 else (), set(space.independent) - {time_of(space)})
    carried = ((sp.Symbol(name), sp.Symbol(space.derivative(name, axis))) for name, axis in pairs)
    own = set(terms_of(space, equation.residuals))
    return list(dict.fromkeys(u for u, slope in carried if u * slope in own))


def _name_in_a_flow(equation: Equation, terms: list[sp.Expr], velocities: list[sp.Symbol]) -> str | None:
    """By the degree in the velocities. Where a density evolves too, a velocity alone is no momentum."""
    space, time = equation.space, sp.Symbol(time_of(equation.space))
    if any(term.has(time) or not term.is_polynomial(*velocities) for term in terms):
        return None
    degree = max(sp.total_degree(term, *velocities) for term in terms)
    if any(term.has(*space.symbols[: len(space.independent)]) for term in terms):
        return "angular momentum" if degree == 1 and len(terms) == 2 and len(velocities) > 1 else None
    rates = (sp.Symbol(space.derivative(name, time.name)) for name in space.dependent)
    compressible = all(sp.Tuple(*equation.residuals).has(rate) for rate in rates)
    if degree == 1 and len(terms) == 1 and terms[0].is_Symbol != compressible:
        return "momentum"
    return "energy" if degree == 2 else None
