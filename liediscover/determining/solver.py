"""The symmetries of an equation, from ever richer terms until the certificate says that none is missing."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from itertools import islice, product
from math import inf

import numpy as np
import sympy as sp

from liediscover.determining.ansatz import RATE, Ansatz, Column, columns
from liediscover.determining.certificate import Certificate, certify
from liediscover.determining.elimination import Relations
from liediscover.determining.equations import Determining, determining
from liediscover.determining.linearisation import linearised
from liediscover.determining.seeds import Seeds, products
from liediscover.notation.opaque import Primitive
from liediscover.symbolic.budget import within
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field
from liediscover.symbolic.kernels import real_point
from liediscover.symbolic.relatedness import are_related
from liediscover.symbolic.ring import Ring
from liediscover.symbolic.switches import crossing, on_branch, switches
from liediscover.symbolic.taylor import evaluate

# For the certificate, for all offers together, and for any one of them.
CERTIFICATE_SECONDS, SOLVING_SECONDS, OFFER_SECONDS = 30, 30, 8
MOST_COLUMNS, MOST_RATES, SAMPLES = 5000, 12, 60
# Functions are multiplied by monomials up to the first degree, and at last up to the second.
LOW_DEGREE, HIGH_DEGREE = 2, 5
# Where the generators cannot be counted, only so many of the offers are made.
UNCOUNTED_OFFERS = 2
# The dimension of sl(3), which is the algebra of a linear ODE of second order.
PROJECTIVE = 8

# The step that proposes some functions, those, and the degree of the monomials that multiply them.
Offer = tuple[str, list[sp.Expr], int]


class Solver:
    """`point` lies in the domain of `equation`. `found` holds the generators so far, as weights of columns.

    A `typed` equation may get generators with integrals in them, and its count is of those that are analytic.
    `doubts` say why the certificate is missing, or a step was cut short. A law with inputs gets no certificate.
    """

    def __init__(self, equation: Equation, point: Mapping[str, float], typed: bool = False) -> None:
        self.typed, self.doubts = typed, list[str]()
        self.equation, self.space, self.seeds = equation, equation.space, Seeds(equation, point)
        self.linear, self.certificate = equation.is_linear, Certificate()
        self.system: Determining | None = None
        self.found: list[dict[Column, sp.Expr]] = []
        self.steps: dict[sp.Expr, str] = {}
        # The switches that the determining equations leave out.
        self._surfaces = [
            each for each in switches(equation.residuals, self.space) if not each.fixes_derivative(self.space)
        ]
        if not within(CERTIFICATE_SECONDS, self._certify):
            self.doubts.append("the count of the generators ran out of time or of room, so some may be missing")

    def _certify(self) -> bool:
        self.system = determining(self.equation)
        if self.space.inputs:
            return True
        if are_related(self.equation.residuals):
            self.doubts.append("some functions in the law obey an identity, so generators may be missing; simplify it")
            return True
        self.certificate = certify(self.system, self.equation.order, self.linear)
        self.system = self.system.without(self.certificate.zero)
        return True

    @property
    def lacking(self) -> int | None:
        """How many of the generators that the certificate counts are not found."""
        return self._lacking(self.found)

    def _lacking(self, found: list[dict[Column, sp.Expr]]) -> int | None:
        count = self.certificate.essential
        return None if count is None else count - sum(any(map(self._counts, each)) for each in found)

    @property
    def fields(self) -> list[Field]:
        return list(map(self.field, self.found))

    def field(self, weights: Mapping[Column, sp.Expr]) -> Field:
        symbols, weights = self.space.symbols, dict(weights)
        parts = ([w * c.term(symbols) for c, w in weights.items() if c.component == i] for i in range(len(symbols)))
        return {z.name: sp.Add(*terms) for z, terms in zip(symbols, parts, strict=True) if terms}

    def tangent(self) -> "Solver":
        """A copy with just the combinations of `found` that are tangent to every switch, and with their count.

        Until then, `found` and the certificate ignore the switches among the variables.
        """
        if not (self._surfaces and self.found):
            return self
        result, old = copy(self), self.certificate
        result.found = (tangent := within(OFFER_SECONDS, self._tangent)) or []
        counted = (
            bool(result.found or self.typed) and old.dimension != inf and self.lacking == 0 and tangent is not None
        )
        if counted and (self.typed or within(OFFER_SECONDS, self._is_rigid)):
            result.certificate = Certificate(len(result.found), len(result.found), old.zero)
        else:
            endless = self.equation.order == 1 if self.space.is_series else self.linear
            result.certificate = Certificate(inf if endless else None, None, old.zero)
        return result

    def _is_rigid(self) -> bool:
        """Whether no branch has more generators than all share. Else some might be pieced together from branches."""
        levels = [each.level for each in self._surfaces]
        sides = (dict(zip(levels, each, strict=True)) for each in product((1, -1), repeat=len(levels)))
        branches = (
            Equation(self.space, {lhs: on_branch(rhs, each) for lhs, rhs in self.equation.solved.items()})
            for each in sides
        )
        counts = (certify(determining(each), each.order, each.is_linear).dimension for each in branches)
        return all(each.root for each in self._surfaces) and all(count == len(self.found) for count in counts)

    def _tangent(self) -> list[dict[Column, sp.Expr]]:
        table = ([crossing(self.equation, field, each) for each in self._surfaces] for field in self.fields)
        regular = [(weights, row) for weights, row in zip(self.found, table, strict=True) if sp.nan not in row]
        ring = Ring([sp.S.Zero, *(speed for _, row in regular for speed in row)])
        blocks = [
            {j: ring.polynomial(row[i]) for j, (_, row) in enumerate(regular)} for i in range(len(self._surfaces))
        ]
        relations = Relations(
            ring, blocks, len(regular), {*self.space.symbols, *map(sp.Symbol, self.space.jets(self.equation.order))}
        )
        found = []
        for last in relations.dependent:
            total: dict[Column, sp.Expr] = {}
            for j, factor in relations.weights(last).items():
                total |= {column: total.get(column, 0) + factor * w for column, w in regular[j][0].items()}
            found.append({column: w for column, w in total.items() if sp.expand(w) != 0})
        return found

    def complete(self, degree: int, thorough: bool = True, seconds: float = SOLVING_SECONDS) -> None:
        def offers() -> bool:
            self.offer("product", [sp.S.One], degree)
            # Of an infinite algebra that is not linear, the families are not counted, and may need other functions.
            uncounted = self.lacking is None or (self.certificate.dimension == inf and not self.linear)
            pending = self._offers()
            for each in islice(pending, UNCOUNTED_OFFERS if uncounted or not thorough else 0):
                self.offer(*each)
            while thorough and self.lacking and (further := next(pending, None)):
                self.offer(*further)
            return True

        if not within(seconds, offers) and self.lacking:
            self.doubts.append("the solver ran out of time")

    def offer(self, step: str, functions: Iterable[sp.Expr], degree: int = LOW_DEGREE) -> None:
        """Keep the `functions` if they bring a generator."""
        if self.system is not None:
            self.offer_columns(step, columns(self.system, functions, degree))

    def offer_terms(self, step: str, terms: Iterable[sp.Expr]) -> None:
        """The same without monomials, in every component."""
        count = len(self.space.variables)
        self.offer_columns(step, [Column(i, term, (0,) * count) for term in terms for i in range(count)])

    def offer_modes(self) -> None:
        """For a system of ODEs, the shifts of the states that grow or fade as e^{λt}, whatever the solution is."""
        system, (time, *states) = self.system, self.space.symbols

        def shifts(functions: list[sp.Expr]) -> list[Column]:
            return [Column(1 + i, f, (0,) * (1 + len(states))) for f in functions for i in range(len(states))]

        if system is not None:
            critical = within(OFFER_SECONDS, lambda: Ansatz(system, shifts([sp.exp(RATE * time)])).critical_rates())
            functions = [f for each in critical or () for f in self.seeds.exponentials(each, time)]
            self.offer_columns("rate", shifts([f for f in functions if f != 1]))

    def offer_columns(self, step: str, offered: list[Column]) -> None:
        if self.system is None:
            return
        held = [column for weights in self.found for column in weights]
        if (new := list(filter(set(offered).difference(held).__contains__, offered))) and len(new) <= MOST_COLUMNS:
            found = within(OFFER_SECONDS, lambda: self._solved(sorted(dict.fromkeys(held + new), key=self._rank)))
            # More than the certificate allows would be copies of each other, by an identity that the ring lacks.
            if found and len(found) > len(self.found) and (self._lacking(found) or 0) >= 0 and self._distinct(found):
                self.found = found
                self.steps = {column.function: step for weights in found for column in weights} | self.steps

    def _distinct(self, found: list[dict[Column, sp.Expr]]) -> bool:
        """Integrals and related functions may hide an identity from the exact arithmetic. Numbers show it."""
        fields = list(map(self.field, found))
        functions = list(dict.fromkeys(column.function for weights in found for column in weights))
        if not (sp.Tuple(*functions).has(Primitive) or within(OFFER_SECONDS, lambda: are_related(functions))):
            return True
        rng, inside = np.random.default_rng(0), real_point(value for field in fields for value in field.values())
        point = {**self.seeds.point, **(inside or {})}
        points = {name: np.full(SAMPLES, value) for name, value in point.items()}
        points |= {name: point[name] * rng.uniform(0.7, 1.3, SAMPLES) for name in self.space.variables}
        values = np.array(
            [np.ravel([evaluate(f.get(z, sp.S.Zero), points) for z in self.space.variables]) for f in fields]
        )
        values = values[:, np.isfinite(values).all(axis=0)]
        values /= np.linalg.norm(values, axis=1, keepdims=True) + 1e-300
        return bool(values.size and np.linalg.matrix_rank(values, 1e-11) == len(fields))

    def arbitrary(self, z: sp.Symbol) -> list[dict[Column, sp.Expr]]:
        """The generators that hold e^{λz} for every λ, and so hold an arbitrary function of z."""
        if self._surfaces:
            return []
        functions = [f for f in self.used if not f.has(z)]
        return within(OFFER_SECONDS, lambda: self._solved(self._with_rate(z, functions, False))) or []

    def _solved(self, offered: list[Column]) -> list[dict[Column, sp.Expr]]:
        assert self.system is not None
        ansatz = Ansatz(self.system, offered)
        relations, held = ansatz.solutions(), len(self.found)
        wanted = relations.dependent if len(relations.dependent) > held or RATE in ansatz.ring.meanings else []
        return [{ansatz.columns[j]: w for j, w in relations.weights(last).items()} for last in wanted]

    def _counts(self, column: Column) -> bool:
        """Whether the certificate's count sees a generator that has this column."""
        count, symbols = len(self.space.independent), self.space.symbols
        if self.certificate.dimension != inf or self.certificate.essential is None or column.component < count:
            return True
        return self.linear and column.term(symbols).has(*symbols[count:])

    def _rank(self, column: Column) -> tuple:
        """Uncounted columns come first, so that no counted generator holds a member of a family. Then the simplest."""
        size = sp.count_ops(column.function) + 1 if column.function != 1 else 0
        variables = sum(map(bool, column.powers))
        return (
            self._counts(column),
            sum(column.powers) + size,
            size,
            variables,
            str(column.function),
            [-n for n in column.powers],
            column.component,
        )

    @property
    def used(self) -> list[sp.Expr]:
        return list(dict.fromkeys([sp.S.One, *(column.function for weights in self.found for column in weights)]))

    def _offers(self) -> Iterator[Offer]:
        """The cheapest and likeliest first. Each is made from what has been found by then."""
        own, symbols = self.seeds.functions(), self.space.symbols
        logarithms = list(map(sp.log, self.seeds.singular))
        yield "equation", products(own, 1), LOW_DEGREE
        yield from self._rates(symbols, self.used)
        yield from self._rates(logarithms, self.used)
        if (
            self.certificate.dimension == PROJECTIVE
            and self.equation.order == len(symbols) == 2
            and self.space.is_series
        ):
            within(OFFER_SECONDS, self._linearise)
            yield "product", [], 0
        yield "equation", products(own, 2), LOW_DEGREE
        yield "product", self.used, HIGH_DEGREE
        groups = []
        for group in self.seeds.integrals(open_ended=bool(self.space.functions)):
            groups.append(group)
            yield "equation", products(group, 3), LOW_DEGREE
        yield from self._rates([*symbols, *logarithms], products(list(dict.fromkeys(own + self.used[1:])), 1))
        for new, *rest in groups:
            yield from self._rates([new], products(rest, 1))
        yield "product", products(list(dict.fromkeys(own + self.used[1:])), 2), LOW_DEGREE + 1
        yield "product", products(list(dict.fromkeys(own + self.used[1:])), 3), LOW_DEGREE
        for group in self.seeds.integrals(open_ended=True) if self.typed and not self.space.functions else ():
            if sp.Tuple(*group).has(Primitive):
                yield "equation", products(group, 3), LOW_DEGREE

    def _linearise(self) -> None:
        """The generators found so far may spell a function in another way, and are then given up for these."""
        if (found := linearised(self.equation, self.fields, self.seeds.point)) is None:
            return
        parts = [(self.space.variables.index(z), f) for g in found.generators(self.space.symbols) for z, f in g.items()]
        if self.typed or not any(f.has(Primitive) for _, f in parts):
            offered = [Column(i, f.as_independent(*self.space.symbols, as_Add=False)[1], (0, 0)) for i, f in parts]
            self.offer_columns("equation", offered)
            if self.lacking:
                (fresh := copy(self)).found = []
                fresh.offer_columns("equation", offered)
                self.found, self.steps = (self.found, self.steps) if fresh.lacking else (fresh.found, fresh.steps)

    def _rates(self, exponents: Iterable[sp.Expr], functions: list[sp.Expr]) -> Iterator[Offer]:
        assert self.system is not None
        system, found = self.system, []
        for s in (each for each in exponents if each.has(*self.space.symbols)):
            if offered := self._with_rate(s, functions, any(c.has(s) for c in system.coefficients) or not s.is_Symbol):
                critical = within(OFFER_SECONDS, lambda offered=offered: Ansatz(system, offered).critical_rates()) or []  # type: ignore[misc]
                found += [f for polynomial in critical[:MOST_RATES] for f in self.seeds.exponentials(polynomial, s)]
        yield "rate", [sp.powsimp(f * g, combine="exp") for f in found for g in functions], LOW_DEGREE

    def _with_rate(self, s: sp.Expr, functions: list[sp.Expr], powers: bool) -> list[Column]:
        """Without `powers`, the monomials are free of the variable `s`."""
        assert self.system is not None
        offered = columns(self.system, [sp.exp(RATE * s) * f for f in functions], LOW_DEGREE + (not powers))
        return sorted((c for c in offered if powers or not c.powers[self.space.symbols.index(s)]), key=self._rank)
