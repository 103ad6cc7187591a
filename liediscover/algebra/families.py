"""Infinite families of symmetries: how they show, and how many members to list."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import sympy as sp

from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import atoms, complexity, degree
from liediscover.criterion.spectrum import spectrum
from liediscover.notation.latex import latex_name
from liediscover.notation.pretty import pretty
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field, field_text
from liediscover.symbolic.jets import JetSpace, monomials

SUPERPOSITION = "superposition"
ARBITRARY = "arbitrary functions"
# An algebra with arbitrary functions is listed up to degree 2, and further while it stays this short.
MOST_LISTED = 24
FIRST_MEMBERS = 3
# The count of polynomial members is compared between these degrees.
GROWTH_DEGREES = (3, 5)
# A finite algebra stops growing somewhere among these degrees.
ARBITRARY_DEGREES = range(2, 6)
UNKNOWNS = ("ψ", "χ", "ω", "ζ", "ϑ", "ϱ", "ς", "η", "μ", "κ")


@dataclass(frozen=True)
class Family:
    """Infinitely many symmetries. `members` are the positions, from 0, of the listed generators that belong to it."""

    name: str
    description: str
    members: tuple[int, ...]


def dimension_among(criterion: Criterion, terms: Sequence[sp.Expr], chosen: Callable[[sp.Expr, str], bool]) -> int:
    """The number of generators that use only the chosen pairs of term and component."""
    terms = [term for term in terms if any(chosen(term, name) for name in criterion.space.variables)]
    pairs = [chosen(term, name) for term in terms for name in criterion.space.variables]
    return spectrum(criterion.system(terms).take([j for j, keep in enumerate(pairs) if keep])).dimension


def _vertical_dimension(criterion: Criterion, terms: Sequence[sp.Expr]) -> int:
    return dimension_among(criterion, terms, lambda _, name: name in criterion.space.dependent)


def has_arbitrary_functions(criterion: Criterion) -> bool:
    """Whether each of ARBITRARY_DEGREES brings new polynomial generators that move the independent variables."""
    known = -1
    for power in ARBITRARY_DEGREES:
        terms = monomials(criterion.space.symbols, power)
        found = spectrum(criterion.system(terms))
        moving = found.dimension - _vertical_dimension(criterion, terms)
        if moving <= known or not found.clear:
            return False
        known = moving
    return True


def _shape(field: Field, space: JetSpace) -> sp.Expr | None:
    """h, if `field` is h(fields) × ψ(independent variables) and moves only the fields."""
    fields = space.symbols[len(space.independent) :]
    shapes = {term.as_independent(*fields, as_Add=False)[1] for value in field.values() for term in atoms(value)}
    return shapes.pop() if len(shapes) == 1 and set(field) <= set(space.dependent) else None


def unknowns(space: JetSpace) -> list[str]:
    """The letters for arbitrary functions that no name of the equation is typeset as."""
    taken = {latex_name(name) for name in (*space.variables, *space.constants, *dict(space.functions))}
    return [letter for letter in UNKNOWNS if latex_name(letter) not in taken]


def superposition_shapes(fields: Sequence[Field], criterion: Criterion, equation: Equation | None) -> list[sp.Expr]:
    """Each h for which h(fields) ψ(t, x) ∂u is a symmetry for infinitely many ψ."""
    space = criterion.space
    shapes = [sp.S.One] if equation is not None and equation.is_linear else []
    tried = set(shapes)
    for field in fields:
        shape = _shape(field, space)
        if shape is None or shape in tried:
            continue
        tried.add(shape)
        seeds = {term for value in field.values() for term in atoms(value)}
        counts = []
        for power in GROWTH_DEGREES:
            terms = {seed * g for seed in seeds for g in monomials(space.symbols[: len(space.independent)], power)}
            counts.append(_vertical_dimension(criterion, sorted(terms, key=complexity)))
        if counts[1] > counts[0]:
            shapes.append(shape)
    return shapes


def exact_shapes(fields: Sequence[Field], equation: Equation) -> list[sp.Expr]:
    """The same, where the condition on ψ can be derived."""
    if equation.is_linear:
        return [sp.S.One] * (len(equation.space.independent) > 1)
    shapes = dict.fromkeys(_shape(field, equation.space) for field in fields)
    return [h for h in shapes if h is not None and " with " in _formula(h, equation.space, equation)]


def listed(fields: Sequence[Field], space: JetSpace, shapes: list[sp.Expr], arbitrary: bool, top: int) -> list[int]:
    """The positions of the generators to report: all of the finite part, and the simple members of families."""
    degrees = [max(map(degree, field.values())) for field in fields]
    if arbitrary:
        top = max([2] + [d for d in degrees if sum(other <= d for other in degrees) <= MOST_LISTED])
    return [
        i for i, field in enumerate(fields) if degrees[i] <= top or not (arbitrary or _shape(field, space) in shapes)
    ]


def thinned(kept: list[int], fields: Sequence[Field], space: JetSpace, shapes: list[sp.Expr]) -> list[int]:
    """Beyond a family's first few members, only polynomial ones are worth their lines."""
    coordinates = space.symbols[: len(space.independent)]
    later = {i for shape in shapes for i in [i for i in kept if _shape(fields[i], space) == shape][FIRST_MEMBERS:]}
    return [i for i in kept if i not in later or all(v.is_polynomial(*coordinates) for v in fields[i].values())]


def describe(
    fields: Sequence[Field], space: JetSpace, shapes: list[sp.Expr], arbitrary: bool, equation: Equation | None
) -> list[Family]:
    members = {shape: tuple(i for i, f in enumerate(fields) if _shape(f, space) == shape) for shape in shapes}
    families = [Family(SUPERPOSITION, _formula(shape, space, equation), members[shape]) for shape in shapes]
    if arbitrary:
        families.append(Family(ARBITRARY, "every degree brings new generators; only the simplest are listed", ()))
    return families


def _formula(shape: sp.Expr, space: JetSpace, equation: Equation | None) -> str:
    """Such as `ψ(t, x) ∂u, where ψ_t = ψ_xx`. The condition on ψ needs a fitted equation."""
    coordinates = space.symbols[: len(space.independent)]
    parts = {z: sp.Function(f)(*coordinates) for z, f in zip(space.dependent, unknowns(space), strict=False)}
    spelled = {f: sp.Symbol(str(f.func)) for f in parts.values()}
    text = field_text({name: shape * spelled[f] for name, f in parts.items()})
    functions = ", ".join(map(str, parts.values()))
    if equation is None or equation.is_piecewise:
        return f"{text}, for infinitely many {functions}"
    conditions = []
    for lhs, defect in zip(equation.solved, equation.defect({n: shape * f for n, f in parts.items()}), strict=True):
        defect = sp.expand(defect)
        for d in defect.atoms(sp.Derivative):
            spelled[d] = sp.Symbol(
                f"{d.expr.func}_{''.join(sorted(map(str, d.variables), key=space.independent.index))}"
            )
        field, letters = space.split(lhs)
        rate = sp.Symbol(f"{parts[field].func}_{letters}")
        defect = defect.xreplace(spelled)
        conditions.append((rate, sp.expand(rate - defect / defect.coeff(rate))))
    known = {*coordinates, *spelled.values(), *map(sp.Symbol, space.constants)}
    if any(value.free_symbols - known or value.has(sp.zoo, sp.nan) for _, value in conditions):
        return f"{text}, for infinitely many {functions}"
    return f"{text}, for any {functions} with " + " and ".join(f"{rate} = {pretty(rhs)}" for rate, rhs in conditions)
