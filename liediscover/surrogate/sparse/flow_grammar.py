"""The terms of an incompressible flow's laws, as groups that vector calculus would write as one term.

A law of groups is exactly isotropic. Their single members are offered too, so a flow that is not can say so.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import sympy as sp

from liediscover.data.trajectories import Trajectories
from liediscover.surrogate.sparse.grammar import Grammar
from liediscover.surrogate.weak.terms import Group, Piece, Term
from liediscover.symbolic.equation import expanded
from liediscover.symbolic.jets import JetSpace

ADVECTION, DIFFUSION, GRADIENT = "advection", "diffusion", "gradient of "
# A sum of D_along(inner), each with its weight.
Sum = list[tuple[int, sp.Expr, str]]


@dataclass(frozen=True)
class Force:
    """A term of a law for some quantities: for each that it acts on, its sum in flux form, and its usual formula.

    Single members of a group have no `name`.
    """

    name: str
    sums: dict[int, Sum]
    formulas: dict[int, sp.Expr] | None = None


@dataclass(frozen=True)
class Balance:
    """The `quantities` that a divergence-free `velocity` carries, and the one equation that is fitted to them.

    That is Σ sign × D_letter(the equation of a quantity) over the `tests`, which are (quantity, sign, letter or none).
    A curl removes the pressure so. If it is `merged`, the law states that one equation, and else one for each quantity.
    The `scalars` are further fields that may act on them.
    """

    velocity: tuple[sp.Expr, ...]
    quantities: tuple[sp.Expr, ...]
    tests: tuple[tuple[int, int, str], ...]
    scalars: tuple[sp.Symbol, ...] = ()
    merged: bool = False

    @property
    def is_curl(self) -> bool:
        return len(self.tests) > 1


@dataclass(frozen=True)
class Stirring(Group):
    """A source in the curl of the momentum. Its `formulas` hold each component's weight in the curl, times its axis."""

    def additions(self, space: JetSpace, side: str) -> tuple[tuple[str, sp.Expr], ...]:
        """A force with this curl."""
        sided = ((own, *formula.as_coeff_Mul()) for own, formula in self.formulas)
        own, sign, axis = max(sided, key=lambda each: self.coefficient.has(each[2]))
        return ((own, sign * sp.integrate(self.coefficient, axis, conds="none")),)


class FlowGrammar(Grammar):
    """The groups for one `Balance`."""

    lhs: Group

    def __init__(self, data: Trajectories, balance: Balance, rows: int, own: Sequence[sp.Expr] = ()) -> None:
        self.balance, self.space = balance, data.space
        self._axes = data.space.directions
        rate = Force("", {i: [(1, each, "t")] for i, each in enumerate(balance.quantities)})
        pieces = self._pieces(rate)
        super().__init__(data, Group(pieces[0].inner, self._leading_word(pieces), pieces=pieces), rows, own)

    def _leading_word(self, pieces: tuple[Piece, ...]) -> str:
        return "".join(sorted(pieces[0].along + pieces[0].outer)) if self.balance.merged else "t"

    def admits(self, term: Term) -> bool:
        if not isinstance(term, Group):
            return False
        # In 3D each curl sees a force on its own, and only one that varies along a single axis is then put together.
        axes = {z.name for z in term.factor.free_symbols} & set(self._axes)
        return not (isinstance(term, Stirring) and len(self._axes) == 3 and len(axes) > 1)

    def _of_user(self, expr: sp.Expr) -> Term:
        """It acts on the first quantity of the equation."""
        plain = super()._of_user(expr)
        group = self._group(Force("", {self.balance.tests[0][0]: [(1, plain.inner, plain.along)]}))
        return replace(group, factor=plain.factor)

    def _complexity(self, term: Term) -> int:
        single = isinstance(term, Group) and not term.name
        return super()._complexity(Term(term.inner, term.along, term.factor, term.function)) + 2 * single

    def _vocabulary(self) -> tuple[list[Term], list[Term], list[Term]]:
        seen = (force for force in self._forces() if any(i in force.sums for i, *_ in self.balance.tests))
        groups = [group for group in map(self._group, seen) if group.blend]
        carriers: list[Term] = [
            self._source(),
            *(each for each in groups if each.name in (ADVECTION, DIFFUSION, "drag")),
        ]
        turning = [each for each in groups if each.name.startswith("Coriolis")]
        plain = [*carriers, *groups, *self._drifts(carriers), *self._drifts(list(turning))]
        common = [term for term in (*carriers, *groups) if term.order(self.space) <= 4 and _degree(term) < 3]
        return carriers, list(dict.fromkeys(common)), plain

    def _forces(self) -> Iterator[Force]:
        axes, velocity, carried = self._axes, self.balance.velocity, dict(enumerate(self.balance.quantities))
        pairs, total = list(zip(velocity, axes, strict=True)), self.space.total_derivative
        advected = {i: sp.Add(*(u * total(q, d) for u, d in pairs)) for i, q in carried.items()}
        yield Force(ADVECTION, {i: [(1, u * q, d) for u, d in pairs] for i, q in carried.items()}, advected)
        yield Force(DIFFUSION, {i: [(1, q, 2 * d) for d in axes] for i, q in carried.items()})
        yield Force("drag", {i: [(1, q, "")] for i, q in carried.items()})
        yield Force(
            "hyperdiffusion", {i: [(1, q, 2 * a + 2 * b) for a in axes for b in axes] for i, q in carried.items()}
        )
        speed = sp.Add(*(q**2 for q in carried.values()))
        yield Force("cubic drag", {i: [(1, speed * q, "")] for i, q in carried.items()})
        for i, q in carried.items():
            singles: Sum = [(1, q, k * d) for d in axes for k in (1, 2)] + [(1, z, "") for z in self.balance.scalars]
            singles += [(1, u, "") for u in velocity] + [(1, q**2, "")] * (len(carried) == 1)
            singles += [(1, q * z, "") for z in self.balance.scalars if len(carried) == 1]
            yield from (Force("", {i: [each]}) for each in singles)
            yield from (Force("", {i: [(1, u * total(q, d), "")]}) for u, d in pairs)
        for i, j in combinations(carried, 2):
            yield Force(f"Coriolis {i}{j}", {i: [(1, carried[j], "")], j: [(-1, carried[i], "")]})
        for z in self.balance.scalars if len(carried) > 1 and not self.balance.is_curl else ():
            yield Force(GRADIENT + z.name, {i: [(1, z, d)] for i, d in enumerate(axes)})

    def _group(self, force: Force) -> Group:
        space, balance, pieces = self.space, self.balance, self._pieces(force)
        sums = {
            i: sp.Add(*(w * space.total_derivative(f, along) for w, f, along in each)) for i, each in force.sums.items()
        }
        formulas = force.formulas or sums
        if balance.merged:
            curl = sp.Add(*(sign * space.total_derivative(formulas[i], d) for i, sign, d in balance.tests if i in sums))
            stated = [(self._side(0), expanded(curl * self._sign(0)))]
        else:
            acted = formulas if balance.is_curl else [i for i, *_ in balance.tests if i in formulas]
            stated = [(self._side(i), expanded(formulas[i] * self._sign(i))) for i in acted]
        _, inner, along = next(iter(force.sums.values()))[0]
        typical = inner.as_ordered_terms()[0].as_coeff_Mul()[1]
        return Group(typical, along, name=force.name, pieces=pieces, formulas=tuple(stated))

    def _source(self) -> Group:
        balance, one = self.balance, sp.S.One
        if balance.is_curl and not balance.merged:
            axes = tuple((self._side(i), sign * self._sign(i) * sp.Symbol(d)) for i, sign, d in balance.tests)
            return Stirring(one, name="source", pieces=(Piece(1, one),), formulas=axes)
        i = balance.tests[0][0]
        return Group(one, name=f"source {i}", pieces=(Piece(1, one),), formulas=((self._side(i), self._sign(i) * one),))

    def _pieces(self, force: Force) -> tuple[Piece, ...]:
        """A derivative that stands alone moves onto the bumps, and each summand gets a piece of its own."""
        found = []
        for i, sign, outer in self.balance.tests:
            for weight, inner, along in force.sums.get(i, ()):
                for number, product in (each.as_coeff_Mul() for each in sp.Add.make_args(sp.expand(inner))):
                    field, word = self.space.split(product.name) if product.is_Symbol else (None, "")
                    word = "".join(sorted(word + along))
                    found.append(
                        Piece(int(sign * weight * number), sp.Symbol(field) if field else product, word, outer)
                    )
        return tuple(found)

    def _side(self, i: int) -> str:
        """The derivative that the equation of quantity `i` is solved for."""
        if self.balance.merged:
            return self.space.derivative(self.lhs.inner.name, self.lhs.along)
        return self.space.derivative(self.balance.quantities[i].as_coeff_Mul()[1].name, "t")

    def _sign(self, i: int) -> int:
        """The factor of that derivative in the left side."""
        return self.lhs.pieces[0].weight if self.balance.merged else int(self.balance.quantities[i].as_coeff_Mul()[0])


def _degree(term: Term) -> int:
    return int(sp.total_degree(term.inner)) if term.inner.free_symbols else 0


def curls(axes: Sequence[str]) -> list[tuple[tuple[int, int, str], ...]]:
    """The tests that give each component of the curl of a vector."""
    return [((j, 1, axes[i]), (i, -1, axes[j])) for i, j in combinations(range(len(axes)), 2)]
