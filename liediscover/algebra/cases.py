"""Group classification: the values of the constants, and the forms of a function, at which the algebra grows."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from liediscover.determining.pivots import Condition, pivots
from liediscover.determining.roots import Polynomials, Roots, Solution
from liediscover.notation.opaque import Arbitrary, instance
from liediscover.notation.piecewise import sign
from liediscover.surrogate.typed import typed_law
from liediscover.symbolic.budget import TooHard
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.kernels import real_point
from liediscover.symbolic.ring import vanishes
from liediscover.symbolic.switches import switches
from liediscover.symbolic.taylor import evaluate

MOST_NODES = 150
# Algebras are compared by their free derivatives up to so many orders beyond the equation's own.
FURTHER_ORDERS = 3
Z, P, C = sp.symbols("_z _p _c")
# The solutions of (a z + b) f′ = c f + d z + e, which is what a symmetry that is affine in z asks of f.
FORMS = (Z**P, sp.exp(Z), sp.log(Z), Z * sp.log(Z), sp.S.Zero)
SUMS = (Z**P + C * Z, Z**P + C, sp.exp(Z) + C, Z**2 + C / Z**2)


@dataclass(frozen=True)
class Case:
    """The `equation` that is left `when` some names have these values. `size` grows with its algebra."""

    when: dict[str, sp.Expr]
    equation: Equation
    size: int

    def holds_in(self, other: "Case") -> bool:
        """Whether `other` is this case, or a special one of it."""
        values = {sp.Symbol(name): value for name, value in other.when.items()}
        gaps = ((sp.Symbol(name) - value).xreplace(values) for name, value in self.when.items())
        return all(gap == 0 or (not gap.is_Rational and _is_zero(gap)) for gap in gaps)


class Classification:
    """Walks the tree of special values, breadth first. Whenever it is stopped, `special` has the cases so far.

    `complete` says that the walk has ended and that no value can have been missed, among those at which the
    equation's solved form is defined.
    """

    def __init__(self, equation: Equation) -> None:
        self.equation, self.order = equation, equation.order + FURTHER_ORDERS
        self._visited: list[Case] = []
        self._forms: list[Case] = []
        self.complete = False

    @property
    def special(self) -> list[Case]:
        return self._forms + _growing(self._visited)

    def run(self) -> bool:
        space, signs = self.equation.space, sp.Tuple(*self.equation.residuals).atoms(sign)
        constants = [z for z in map(sp.Symbol, space.constants) if sign(z) not in signs]
        if len(space.functions) == 1 and len(space.functions[0][1]) == 1:
            self._forms += self._special_forms(space.functions[0][0])
        # The pivots do not see whether a generator keeps a switch among the variables.
        unseen = any(not each.fixes_derivative(space) for each in switches(self.equation.residuals, space))
        self.complete = self._walk(self.equation, constants, self._visited) and not (space.functions or unseen)
        return True

    def _walk(self, equation: Equation, constants: Sequence[sp.Symbol], visited: list[Case]) -> bool:
        """Returns whether the tree is complete."""
        pending, seen, complete = deque[Solution]([{}]), list[Case](), True
        while pending and len(seen) < MOST_NODES:
            values = pending.popleft()
            case = Case({z.name: values[z] for z in constants if z in values}, equation, 0)
            if any(len(each.when) == len(values) and each.holds_in(case) for each in seen):
                continue
            seen.append(case)
            if (special := specialised(equation, values)) is None:
                continue
            free = [z for z in constants if z.name in special.space.constants]
            try:
                found = pivots(special, free, self.order)
                further, whole = _solved(
                    found.conditions | {frozenset([z]) for z in free if not found.exact}, special, free
                )
            except TooHard:
                if not values:
                    raise
                complete = False
                continue
            visited.append(replace(case, equation=special, size=found.size))
            complete &= found.exact and whole
            pending += ({z: sp.factor(v.xreplace(each)) for z, v in values.items()} | each for each in further)
        return complete and not pending

    def _special_forms(self, letter: str) -> Iterator[Case]:
        """From a list, and up to shifts and scalings where those keep the class of the equation."""
        space = self.equation.space
        (argument,) = map(space.parse, space.functions[0][1])
        names = [name for name in "pnmqrck" if name not in (*space.variables, *space.constants, letter)]
        new = {P: sp.Symbol(names[0]), C: sp.Symbol(names[-2])}
        z = argument if argument.is_Symbol else sp.Symbol("z" if "z" not in space.variables else "ζ")
        generic, shown = pivots(self.equation, [], self.order).size, dict[sp.Expr, int]()

        def with_form(form: sp.Expr) -> Equation | None:
            rules = {lhs: instance(rhs, letter, [Z], form) for lhs, rhs in self.equation.solved.items()}
            constants = (*space.constants, *(each.name for each in new.values()))
            return specialised(Equation(replace(space, constants=constants), rules), {})

        for family in (*FORMS, *SUMS):
            form, visited = family.xreplace(new), list[Case]()
            if (equation := with_form(form)) is not None:
                self._walk(equation, [each for each in new.values() if form.has(each)], visited)
            for case in (each for each in visited[:1] + _growing(visited) if each.size > generic):
                value = form.xreplace({sp.Symbol(name): v for name, v in case.when.items()})
                # A polynomial or a single power is listed already, or is one of those after a shift.
                if value in shown or (family in SUMS and (not value.is_Add or value.is_polynomial(Z))):
                    continue
                # Nor is a sum new if a constant in it changes nothing, or a form for which the order falls.
                if shown.get(value.xreplace({new[C]: 0})) == case.size or case.equation.order < self.equation.order:
                    continue
                shown[value] = case.size
                scaled = with_form(new[C] * value) if family in FORMS and value != 0 else None
                if scaled and not _is_removable(scaled, new[C]) and pivots(scaled, [], self.order).size == case.size:
                    case, value = replace(case, equation=scaled), new[C] * value
                yield replace(case, when={letter: value.xreplace({Z: z})})


def specialised(equation: Equation, values: Mapping[sp.Symbol, sp.Expr]) -> Equation | None:
    """With only the names that are left in it. None if it is then not defined, or nowhere real."""
    solved = {lhs: rhs.xreplace(values) for lhs, rhs in equation.solved.items()}
    whole, space = sp.Tuple(*solved.values()), equation.space
    below = (each.base for each in whole.atoms(sp.Pow) if each.exp.is_negative and each.base.is_Add)
    if whole.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I) or any(map(_is_zero, below)):
        return None
    if whole.free_symbols and real_point(whole) is None:
        return None
    used = {z.name for z in whole.free_symbols} | {f.letter for f in whole.atoms(Arbitrary)}
    constants, functions = (
        (name for name in space.constants if name in used),
        (f for f in space.functions if f[0] in used),
    )
    return Equation(replace(space, constants=tuple(constants), functions=tuple(functions)), solved)


def _is_zero(expr: sp.Expr) -> bool:
    try:
        return not expr.has(sp.zoo, sp.nan) and vanishes(expr)
    except TooHard:
        return False


def _growing(cases: Sequence[Case]) -> list[Case]:
    """Those whose algebra is larger than that of every more general one. The first is the generic case."""
    return [
        case
        for case in cases[1:]
        if not any(len(o.when) < len(case.when) and o.size >= case.size and o.holds_in(case) for o in cases)
    ]


def _solved(conditions: set[Condition], equation: Equation, free: list[sp.Symbol]) -> tuple[list[Solution], bool]:
    """The values that meet any of `conditions`, for the later constants by preference; and whether that is all."""
    if not free:
        return [], True
    ring, found, complete = Polynomials(list(map(sp.Symbol, equation.space.constants))), list[Solution](), True
    roots = Roots(ring, free[::-1])
    for condition in sorted(conditions, key=lambda each: (sum(map(sp.count_ops, each)), sorted(map(str, each)))):
        try:
            found += roots.solutions(ring.of(sp.numer(sp.together(each))) for each in condition)
        except TooHard:
            complete = False
    return found, complete and roots.complete


def _is_removable(equation: Equation, constant: sp.Symbol) -> bool:
    """Whether shifts and scalings of the variables can do to the equation what a change of `constant` does."""
    values = typed_law(equation, 0).samples.first(40).values
    moves = [{z.name: value} for z in equation.space.symbols for value in (sp.S.One, z)]
    columns = [*map(equation.defect, moves), [f.diff(constant) for f in equation.residuals]]
    *others, wanted = (np.nan_to_num([evaluate(f, values) for f in column]).ravel() for column in columns)
    rest = wanted - np.transpose(others) @ np.linalg.lstsq(np.transpose(others), wanted)[0]
    return bool(np.linalg.norm(rest) <= 1e-8 * np.linalg.norm(wanted))
