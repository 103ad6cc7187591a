"""The terms that a law may hold, and the length of each one's description, in units of χ².

A term costs log(rows) for its coefficient, and 2 log(the number of terms that are no more complex) for its choice.
A function that is no polynomial costs once more for its choice, and log(rows) for each constant inside it.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations_with_replacement, permutations

import numpy as np
import sympy as sp

from liediscover.data.cloud import cloud_of
from liediscover.data.trajectories import Trajectories
from liediscover.notation.numbers import simplest
from liediscover.surrogate.law import SPACE_ORDER
from liediscover.surrogate.weak.terms import Group, Term
from liediscover.symbolic.jets import JetSpace, monomials, words
from liediscover.symbolic.taylor import evaluate
from liediscover.thresholds import SOLVER_ERROR

# The highest degree in the fields under 0, 1, 2, ... derivatives in space: for one field, and for several.
DEGREES = {True: (5, 5, 4, 2, 2), False: (3, 3, 3, 1, 1)}
# With more fields than this, no term has three different ones. Those would be most of the terms, and are rare.
MANY_FIELDS = 8
# Up to so many fields in space, every product of them is offered under every derivative.
FEW_FIELDS = 3
# Any function of an input with no more values than this is a short polynomial.
FEW_LEVELS = 6
# A coefficient may vary along an axis that has so many points.
FEWEST_SENSORS = 12


class Grammar:
    """The fixed `terms` for the right side of `lhs`, with the user's `own` among them.

    The `common` ones are those that a finer model most often adds. The `carriers` may have a coefficient that varies.
    Without `rates`, no term has a derivative in time.
    """

    def __init__(
        self, data: Trajectories, lhs: Term, rows: int, own: Sequence[sp.Expr] = (), rates: bool = True
    ) -> None:
        self.data, self.space, self.lhs, self.unit = data, data.space, lhs, float(np.log(rows))
        self.complexity = cache(self._complexity)
        self.directions = self.space.directions
        self.fields = [sp.Symbol(name) for name in self.space.dependent]
        # The fields whose derivatives in time may enter.
        self._evolving = [sp.Symbol(name) for name in self.space.states if rates and not data.is_steady]
        # Far from zero, z and z² are nearly proportional, and any term could stand in for another.
        self.centred = {z: z - centre(data, z.name) for z in self.space.symbols}
        self.input_rates = [] if self.directions else [Term(sp.Symbol(name), "t") for name in self.space.inputs]
        self._sensors = {a.name: len(a) for a in data.blocks[0].axes if a.name != "t" and not a.periodic}
        clouds = (cloud_of(block.points) for block in data.blocks if block.points is not None)
        self._highest_order = min((cloud.highest_order for cloud in clouds), default=np.inf)
        self.levels = {sp.Symbol(name): _levels(data, name) for name in self.space.inputs}
        self.own = [term for term in map(self._of_user, own) if not set(term.inner.free_symbols) & self._solved]
        self.carriers, self.common, plain = self._vocabulary()
        self.terms = list(dict.fromkeys([*filter(self.resolves, plain), *self.own]))
        self._complexities = np.sort([self.complexity(term) for term in dict.fromkeys(plain)])
        self._costs: dict[tuple | Term, float] = {}

    def _vocabulary(self) -> tuple[list[Term], list[Term], list[Term]]:
        """The carriers, the common terms, and all fixed terms."""
        carriers = self._centred(self._carriers())
        common = list(dict.fromkeys(carriers + self._centred(self._corrections())))
        plain = [*common, *self._centred(self._polynomials()), *self._drifts(carriers)]
        return carriers, common, [*filter(self._is_near, plain), *filter(self.admits, self._per_density())]

    def cost(self, term: Term) -> float:
        """Without that of its function."""
        key = replace(term, constants=()) if isinstance(term, Group) else (term.inner, term.along, term.factor)
        if key not in self._costs:
            rank = np.searchsorted(self._complexities, 1 if term in self.own else self.complexity(term), "right")
            # Along a run the fields are functions of t and x, so those can imitate other terms: most of all along one.
            imitates = (term.factor != 1 and term not in self.own) * (1 if len(self.data) == 1 else 2 / 3)
            self._costs[key] = self.unit * (1 + imitates) + 2 * float(np.log(np.e * max(int(rank), 1)))
        return self._costs[key]

    def function_cost(self, term: Term) -> float:
        if term.function is None:
            return 0.0
        variables = len({z for z in term.function.free_symbols if not z.name.startswith("_")})
        return 2 * float(np.log(20 * len(self.fields) ** variables)) + self.unit * (len(term.constants) + 1 / 2)

    def length(self, terms: Iterable[Term]) -> float:
        """The description length of a sum of `terms`. Those that share a function pay for it once."""
        terms = list(terms)
        functions = {term.shared: self.function_cost(term) for term in terms}
        return sum(map(self.cost, terms)) + sum(functions.values())

    def varies(self, term: Term) -> bool:
        """Whether its function of t or x, if it has one, changes by more than a solver's error over the data."""
        if not (term.constants and term.factor != 1):
            return True
        lines = np.ix_(*(np.linspace(*self.data.extents[name], 23) for name in self.space.independent))
        values = evaluate(term.factor, dict(zip(self.space.independent, lines, strict=True)) | term.values)
        return bool(np.ptp(values) > SOLVER_ERROR * np.abs(values).max())

    def _complexity(self, term: Term) -> int:
        """The degree of its polynomial part, and more for high derivatives and for powers of t and x."""
        jets = [z for z in term.inner.free_symbols if self.space.is_jet(z.name)]
        degree = _degree(term.inner) + (term.function is not None and not term.factor.has(*self.space.symbols))
        order = len(term.along) + sum(self.space.order(z.name) for z in jets)
        drift = _degree(term.factor) + 1 if term.factor != 1 and term.function is None else 0
        late = 2 * term.along.startswith(self.lhs.along) + (term.along.count("t") > len(self.lhs.along))
        return max(degree, 1) + max(order - (2 if degree < 2 else 1), 0) + drift + late

    def resolves(self, term: Term) -> bool:
        """Whether the data can tell `term` from simpler ones.

        A few sensors, each with an error of its own, show no high derivative and no coefficient that varies among them.
        Nor do few scattered points show a high derivative. A switch takes two values, and so shows no square.
        """
        jets = [self.space.split(z.name)[1] for z in term.inner.free_symbols if self.space.is_jet(z.name)]
        words = [word + term.along for word in jets]
        if any(len(word.replace("t", "")) > self._highest_order for word in words):
            return False
        for name, count in self._sensors.items():
            if any(word.count(name) > max(2, count // 2 - 2) for word in words):
                return False
            if count < FEWEST_SENSORS and term.factor.has(sp.Symbol(name)):
                return False
        few = (z for z, count in self.levels.items() if count <= FEW_LEVELS and term.inner.has(z))
        return all(term.inner.is_polynomial(z) and sp.degree(term.inner, z) < self.levels[z] for z in few)

    def steady(self, terms: Iterable[Term]) -> list[Term]:
        """Those of `terms` that have no factor in t or x, and are no derivative of the left side."""
        return [term for term in terms if term.factor == 1 and not is_mixed(term, self.lhs)]

    @property
    def states(self) -> list[sp.Symbol]:
        """The fields, and without space the derivatives of those that obey a law, below the order of this one."""
        orders = () if self.directions else range(1, len(self.lhs.along))
        return self.fields + [sp.Symbol(self.space.derivative(u.name, "t" * k)) for k in orders for u in self._evolving]

    @property
    def clocks(self) -> tuple[sp.Symbol, ...]:
        """The variables of which one record is wholly a function, so that terms in them can spell it: t, if any."""
        return self.space.symbols[: len(self.directions) if self.data.is_steady else 1]

    @property
    def _solved(self) -> set[sp.Symbol]:
        return {sp.Symbol(self.space.derivative(u, self.lhs.along)) for u in self.space.states}

    def _of_user(self, expr: sp.Expr) -> Term:
        factor, inner = expr.as_independent(*(z for z in expr.free_symbols if self.space.is_jet(z.name)), as_Add=False)
        field, along = self.space.split(inner.name) if inner.is_Symbol else (None, "")
        return Term(sp.Symbol(field) if field else inner, along, factor)

    def _centred(self, terms: Iterable[Term]) -> list[Term]:
        moved = (t if t.along and t.inner.is_Symbol else Term(t.inner.xreplace(self.centred), t.along) for t in terms)
        return list(filter(self.admits, moved))

    def admits(self, term: Term) -> bool:
        """A steady law is solved for a derivative in space, so no term may hold that or a derivative of it."""
        if not self.data.is_steady:
            return True
        side = self.space.derivative(self.lhs.inner.name, self.lhs.along)
        jets = (self.space.derivative(z.name, term.along) for z in term.inner.free_symbols if self.space.is_jet(z.name))
        return all(self.space.beyond(name, side) is None for name in jets)

    def _carriers(self) -> Iterator[Term]:
        yield Term(sp.S.One)
        for along in ("", *self.directions, *(2 * d for d in self.directions)):
            yield from (Term(u, along) for u in self.fields)
        yield from (Term(u, "t" * k) for k in range(1, len(self.lhs.along)) for u in self._evolving)
        if len(self.fields) == len(self.directions) == 1:
            yield from (Term(self.fields[0] ** 2), Term(self.fields[0] ** 2, "x"), Term(self.fields[0], "xxx"))

    def _corrections(self) -> Iterator[Term]:
        """Squares of the states; in space inertia, mixed derivatives and higher orders."""
        lhs, directions = self.lhs, self.directions
        if not directions:
            yield from map(Term, monomials(tuple(self.fields), 2))
            return
        alongs = [order * d for order in range(3, 7) for d in directions]
        if self.data.is_steady:
            alongs += words(directions, 2)[1:]
            yield Term(lhs.inner**2)
        else:
            alongs = [lhs.along + 2 * d for d in directions] + alongs
            alongs += ["tt"] if lhs.along == "t" else ["t" + d for d in directions]
        yield from (Term(lhs.inner, along) for along in alongs)

    def _polynomials(self) -> Iterator[Term]:
        fields, directions, second = tuple(self.fields), self.directions, len(self.lhs.along) >= 2
        degrees = list(DEGREES[len(fields) == 1])
        degrees[0] += len(fields) in (2, 3) and not directions
        for along in words(directions, SPACE_ORDER):
            inners = monomials(fields, degrees[len(along)])[1:]
            yield from (Term(m, along) for m in inners if len(fields) <= MANY_FIELDS or len(m.free_symbols) < 3)
        if second:
            degree = 3 if len(fields) == 1 else 2 - bool(directions)
            yield from (Term(inner, "t") for inner in monomials(tuple(self._evolving), degree)[1:])
            yield from (Term(u, "t" + 2 * d) for u in self._evolving for d in directions)
        yield from self.input_rates
        if len(self.lhs.along) > 2:
            yield from self._products_of_derivatives()
        # The derivatives that may be multiplied: slopes, or without space the rates.
        group = directions or "t" * second
        moving = fields if directions else self._evolving
        slopes = [sp.Symbol(self.space.derivative(u.name, d)) for d in group for u in moving]
        yield from (Term(a * b) for a, b in combinations_with_replacement(slopes, 2))
        pairs = ((a, b) for a, b in permutations(fields, 2) if b in moving)
        yield from (Term(a * sp.Symbol(self.space.derivative(b.name, d))) for a, b in pairs for d in group)
        if len(group) == 1:
            yield from (Term(each * slope**2) for u, slope in zip(moving, slopes, strict=True) for each in (u, slope))
        if len(fields) == len(directions) == 1:
            (u,), (slope,), curvature = fields, slopes, sp.Symbol(self.space.derivative(slopes[0].name, "x"))
            yield from (Term(slope**2, "x"), Term(slope**3, "x"), Term(u * curvature), Term(u**2 * curvature))

    def _per_density(self) -> Iterator[Term]:
        """Over each positive field: the slopes of the others, as of a pressure, and the law's own field's curvature."""
        space, own = self.space, self.lhs.inner
        fluid = self.directions and len(self.fields) > 2
        for density in (z for z in self.fields if fluid and self.data.extents[z.name][0] > 0):
            names = [space.derivative(z.name, d) for z in self.fields if z != density for d in self.directions]
            names += [space.derivative(own.name, 2 * d) for d in self.directions]
            yield from (Term(sp.Symbol(name) / density, function=1 / density) for name in names)

    def _is_near(self, term: Term) -> bool:
        """Among many fields in space, a derivative or a drift of several must hold the law's own field.

        The number of such terms then grows as that of the fields.
        """
        if len(self.fields) <= FEW_FIELDS or not self.directions:
            return True
        held = {self.space.split(z.name)[0] for z in term.inner.free_symbols}
        order, own = term.order(self.space), self.lhs.inner.name in held
        if term.factor != 1 or order > 2:
            return own or not held
        return len(held) < 3 if not order else _degree(term.inner) <= 2 and (own or len(held) == 1)

    def _products_of_derivatives(self) -> Iterator[Term]:
        """The monomials in the `states` of a series that hold a second derivative or a higher one."""
        for inner in monomials(tuple(self.states), 3 if len(self._evolving) == 1 else 2):
            if not inner.is_Atom and any(self.space.order(z.name) > 1 for z in inner.free_symbols):
                yield Term(inner)

    def _drifts(self, carriers: list[Term]) -> Iterator[Term]:
        for z in self.space.symbols[: len(self.space.independent)]:
            powers = (1, 2, -1, -2) if np.prod(self.data.extents[z.name]) > 0 and self.centred[z] == z else (1, 2)
            yield from (replace(term, factor=self.centred[z] ** power) for power in powers for term in carriers)


def centre(data: Trajectories, name: str) -> sp.Rational:
    """A round value amid a variable's range if that lies more than twice its width from zero, and else zero."""
    low, high = data.extents[name]
    return simplest((low + high) / 2, (high - low) / 2) if min(abs(low), abs(high)) > 2 * (high - low) else sp.S.Zero


def _levels(data: Trajectories, name: str) -> int:
    """How many different values a field takes."""
    return len(np.unique(np.concatenate([block.values[:, data.fields.index(name)].ravel() for block in data.blocks])))


def is_mixed(term: Term, lhs: Term) -> bool:
    """Whether `term` is a derivative of the left side, as u_txx is of u_t."""
    return term.along.startswith(lhs.along)


def _degree(expr: sp.Expr) -> int:
    """Of the factors that are whole powers of a variable or of its difference from a number."""
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(expr))
    plain = lambda base: len(base.free_symbols) == 1 and base.is_polynomial()  # noqa: E731
    return sum(abs(int(exponent)) for base, exponent in powers if exponent.is_Integer and plain(base))


def curved_along(space: JetSpace, terms: Iterable[Term]) -> set[str]:
    """The directions in space along which some term has more than a first derivative."""
    found = [space.split(z.name)[1] for term in terms for z in term.expression(space).free_symbols]
    return {name for name in space.directions if any(word.count(name) > 1 for word in found)}
