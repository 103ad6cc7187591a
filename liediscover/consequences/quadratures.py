"""One ODE, lowered in order by its symmetries, and integrated from the lowest order back up."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations

import sympy as sp

from liediscover.determining.linearisation import linearised
from liediscover.notation.opaque import Primitive
from liediscover.notation.parse import as_text, is_written
from liediscover.symbolic.budget import within
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field, bracket
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.primitives import exponential, exponential_of_integral, quadrature
from liediscover.symbolic.rectification import Canonical, Lowered, canonical, lowered
from liediscover.symbolic.ring import vanishes

# For one integral, and for solving one relation.
SECONDS = 0.4


@dataclass(frozen=True)
class Step:
    """`generator` lowers `equation` to `lower`, whose unknown is ds/dr, or if `inverse` dr/ds."""

    equation: Equation
    generator: Field
    chart: Canonical
    lower: Lowered
    inverse: bool

    def entry(self) -> dict[str, dict[str, str]]:
        names = self.lower.equation.space.variables
        invariants = dict(zip(names, (sp.factor(self.chart.r), sp.factor(self.lower.w)), strict=True))
        parts = {"generator": self.generator, "invariants": invariants, "equation": self.lower.equation.solved}
        return {key: as_text(value) for key, value in parts.items()}


@dataclass
class Integration:
    """The `steps` down, and each of the `relations` on the way up, which equals zero.

    `explicit` has formulas for the field. With `reaches_quadratures`, only integrals and inverses are left to take.
    """

    steps: list[Step] = field(default_factory=list)
    relations: list[sp.Expr] = field(default_factory=list)
    explicit: list[sp.Expr] = field(default_factory=list)
    reaches_quadratures: bool = False


def integrate(equation: Equation, fields: Sequence[Field], found: Integration) -> bool:
    """Fills `found` as it goes, so that what it has survives a time limit. Its constants are `_c0`, `_c1` and so on."""
    taken = {*equation.space.variables, *equation.space.constants, *dict(equation.space.functions)}
    letters = (letter for letter in "rwsvpqzmnghkl" if letter not in taken)
    while equation.order > 1 and (step := next(_steps(equation, fields, letters), None)):
        found.steps.append(step)
        rest = (each for each in fields if _is_multiple(bracket(each, step.generator), step.generator, equation.space))
        fields = list(filter(None, (step.lower.inherited(each, equation.space, step.chart.r) for each in rest)))
        equation = step.lower.equation
    relation = first_integral(equation, fields) if equation.order == 1 else None
    found.reaches_quadratures = relation is not None
    for number, step in enumerate([*found.steps[::-1], None], start=1):
        if relation is None:
            break
        found.relations.append(relation)
        branches = isolated(relation, equation.space.symbols[1])
        if step is None:
            found.explicit = branches
        else:
            relation = _raised(step, branches[-1], sp.Symbol(f"_c{number}")) if branches else None
            equation = step.equation
    return True


def superposed(equation: Equation, fields: Sequence[Field], point: Mapping[str, float]) -> sp.Expr | None:
    """The general solution of a linearisable equation of second order, as a relation that equals zero."""
    if equation.order != 2 or (found := linearised(equation, fields, point)) is None:
        return None
    return found.z - sp.Add(*(sp.Symbol(f"_c{i}") * f for i, f in enumerate(found.basis)))


def _steps(equation: Equation, fields: Sequence[Field], letters: Iterator[str]) -> Iterator[Step]:
    """First by the generators that most others normalise, since those others stay symmetries of the lower equation."""
    space, names = equation.space, (next(letters, "R"), next(letters, "W"))
    fields = [each for each in fields if not any(value.has(Primitive) for value in each.values())]
    table = {(i, j): bracket(fields[i], fields[j]) for i, j in combinations(range(len(fields)), 2)}

    def merit(i: int) -> tuple[int, int]:
        normalising = sum(_is_multiple(value, fields[i], space) for pair, value in table.items() if i in pair)
        return -min(normalising, equation.order - 1), sum(map(sp.count_ops, fields[i].values()))

    for i in sorted(range(len(fields)), key=merit):
        if step := step_by(equation, fields[i], names):
            yield step


def step_by(equation: Equation, generator: Field, names: tuple[str, str]) -> Step | None:
    """The invariant r keeps its old name if it is an old variable."""
    if (chart := canonical(generator, equation.space)) is None:
        return None
    own = chart.r.is_Symbol and len(chart.r.name) == 1
    inverse = chart.r.has(equation.space.symbols[1])
    lower = lowered(equation, chart, (chart.r.name if own else names[0], names[1]), inverse)
    return Step(equation, generator, chart, lower, inverse) if lower else None


def _is_multiple(one: Field, other: Field, space: JetSpace) -> bool:
    """By a constant."""
    name, value = next(iter(other.items()))
    ratio = sp.cancel(one.get(name, sp.S.Zero) / value)
    return not ratio.has(*space.symbols) and all(
        vanishes(one.get(z, sp.S.Zero) - ratio * other.get(z, 0)) for z in one | other
    )


def first_integral(equation: Equation, fields: Sequence[Field] = ()) -> sp.Expr | None:
    """A relation with the constant `_c0`, if the equation is Bernoulli's, separable, or kept by one of `fields`."""
    (x, y), (rhs,), constant = equation.space.symbols, equation.solved.values(), sp.Symbol("_c0")
    parts = sp.collect(sp.powsimp(sp.expand(rhs)), y, evaluate=False)
    a = parts.pop(y, sp.S.Zero)
    (term, b), *more = list(parts.items()) or [(sp.S.One, sp.S.Zero)]
    base, n = term.as_base_exp() if term != 1 else (y, 0)
    if base == y and not more and not sp.Tuple(a, b, n).has(y) and not sp.S(n).has(x):
        # With z = y^(1 − n), y′ = a y + b yⁿ is linear.
        factor = exponential_of_integral(sp.factor((n - 1) * a), x, SECONDS)
        return y ** (1 - n) - (constant + quadrature(sp.expand((1 - n) * b * factor), x, SECONDS)) / factor
    if separated := sp.separatevars(rhs, (x, y), dict=True, force=True):
        left, right = (
            quadrature(1 / separated[y], y, SECONDS),
            quadrature(separated[x] * separated["coeff"], x, SECONDS),
        )
        return _exponentiated(left - right, y, constant)
    steps = filter(None, (step_by(equation, generator, ("ʀ", "ᴡ")) for generator in fields))
    relations = (_raised(s, rate, constant) for s in steps for rate in s.lower.equation.solved.values() if rate != 0)
    return next((each for each in relations if not each.has(sp.Symbol("ʀ"))), None)


def _raised(step: Step, w: sp.Expr, constant: sp.Symbol) -> sp.Expr:
    """s = ∫ ds/dr dr + C in the variables before the step. An integral without a closed form keeps the name of r."""
    r = step.lower.equation.space.symbols[0]
    integral = quadrature(sp.factor_terms(1 / w) if step.inverse else w, r, SECONDS)
    kept = {each: sp.Dummy() for each in integral.atoms(Primitive)}
    integral = (
        integral.xreplace(kept).xreplace({r: step.chart.r}).xreplace({dummy: each for each, dummy in kept.items()})
    )
    return _exponentiated(step.chart.s - integral, step.equation.space.symbols[1], constant)


def _exponentiated(value: sp.Expr, y: sp.Symbol, constant: sp.Symbol) -> sp.Expr:
    """The relation `value` = constant. If y stands only in logarithms, it is that of its exponential."""
    rest, own = sp.expand(value, log=False, multinomial=False, power_base=False).as_independent(y, as_Add=True)
    terms = [term.as_independent(y, as_Add=False) for term in sp.Add.make_args(own)]
    if own != 0 and all(function.func is sp.log for _, function in terms):
        return exponential(sp.expand(own / terms[0][0], log=False)) - constant * exponential(-rest / terms[0][0])
    return value - constant


def isolated(relation: sp.Expr, y: sp.Symbol) -> list[sp.Expr]:
    """Formulas for y where `relation` vanishes. They may hold on only a part of their domain."""
    if not relation.has(y) or any(each.has(y) for each in relation.atoms(Primitive)):
        return []
    if not (slope := relation.diff(y)).has(y):
        return [sp.expand(-relation.xreplace({y: sp.S.Zero}) / slope, power_base=False, multinomial=False)]
    opaque = {each: sp.Dummy() for each in relation.atoms(sp.Function) if not each.has(y)}
    try:
        roots = within(SECONDS, lambda: sp.solve(relation.xreplace(opaque), y, simplify=False, check=False)) or []
    except (NotImplementedError, TypeError):
        return []
    roots = [root.xreplace({dummy: each for each, dummy in opaque.items()}) for root in roots]
    return list(filter(is_written, (root.replace(sp.tan, lambda z: sp.sin(z) / sp.cos(z)) for root in roots)))
