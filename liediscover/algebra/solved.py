"""The generators that the exact solver has found, in their simplest form and with their families and commutators."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from math import inf

import sympy as sp

from liediscover.algebra import families
from liediscover.algebra.commutators import Commutator
from liediscover.algebra.driven import DRIVEN
from liediscover.algebra.exact import proves, rescaled, tidied
from liediscover.algebra.families import Family
from liediscover.algebra.findings import Findings
from liediscover.algebra.first_order import THE_REST, beyond_the_flow, is_first_order
from liediscover.algebra.names import name_of
from liediscover.criterion.library import Library, complexity
from liediscover.determining.ansatz import RATE, Column
from liediscover.determining.elimination import Relations
from liediscover.determining.solver import Solver
from liediscover.notation.numbers import shown
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.budget import within
from liediscover.symbolic.generator import Field, Generator, field_text
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.ring import Polynomial, Ring

TABLE_SECONDS = 10
LATE, NO_TABLE = "the proof of a generator ran out of time", "the commutators ran out of time"
# Of the families with a function of one variable, so many are given for each variable.
MOST_FAMILIES = 6


def solved_findings(solver: Solver, start: Library, top: int, samples: Samples) -> Findings:
    """Members of a family are listed up to the degree `top`."""
    equation, space = solver.equation, solver.space
    dimension, essential = solver.certificate.dimension, solver.certificate.essential
    generic = {sp.Symbol(name): sp.Float(solver.seeds.point[name]) for name in space.constants}

    def size(weights: Mapping[Column, sp.Expr]) -> tuple:
        return max((complexity(column.term(space.symbols).xreplace(generic)), column.component) for column in weights)

    fields = [tidied(solver.field(_whole(each))) for each in sorted(solver.found, key=size)]
    plain = [{name: value.xreplace(generic) for name, value in field.items()} for field in fields]
    first_order = is_first_order(samples)
    shapes = families.exact_shapes(fields, equation) if dimension == inf and not first_order else []
    arbitrary = dimension == inf and essential is None
    kept = families.listed(plain, space, shapes, arbitrary, top)[: families.MOST_LISTED if arbitrary else None]
    kept = beyond_the_flow(plain, samples) if first_order else kept
    proofs = {i: proves(equation, fields[i]) for i in families.thinned(kept, plain, space, shapes)}
    kept = list(filter(proofs.get, proofs))
    late = [Generator(fields[i], reason=LATE) for i, proof in proofs.items() if proof is None]
    fields, unproved = [fields[i] for i in kept], len(kept) < len(fields) and dimension != inf
    described = families.describe(fields, space, shapes, False, equation)
    members = {i for family in described for i in family.members}
    if first_order:
        described.append(THE_REST)
    elif space.inputs:
        described.append(DRIVEN)
    elif dimension == inf and not (described and (essential is not None or equation.is_piecewise)):
        formulas = [Family(families.ARBITRARY, text, ()) for text in _arbitrary(solver)]
        described += formulas or families.describe([], space, [], True, equation)
    names = (families.SUPERPOSITION if j in members else name_of(plain[i], space) for j, i in enumerate(kept))
    generators = [Generator(field, name, proved=True) for field, name in zip(fields, names, strict=True)]
    library = start
    for column in (column for weights in solver.found for column in weights):
        library = library.extended([column.term(space.symbols)], solver.steps[column.function])
    table = within(TABLE_SECONDS, lambda: exact_commutators(fields, space))
    doubts = solver.doubts * solver.typed + [LATE] * bool(late) + [NO_TABLE] * (table is None)
    found = Findings(generators, late, described, table or [], library, None, [], doubts, samples)
    return counted(found, solver, len(solver.found) - len(kept) if unproved else 0)


def counted(found: Findings, solver: Solver, lost: int = 0) -> Findings:
    """With what the certificate says of them. A family that is not linear cannot be counted."""
    dimension, essential, lacking = solver.certificate.dimension, solver.certificate.essential, solver.lacking
    if lacking is None or essential is None:
        return replace(found, dimension=dimension)
    if lacking := lacking + lost:
        which = (
            "the law has"
            if dimension != inf
            else "that move the variables"
            if not solver.linear
            else "beside its family"
        )
        note = f"{lacking} of the {essential} generators {which} could not be written with the functions tried"
        return replace(found, dimension=dimension, whole=False, doubts=[*found.doubts, note])
    return replace(found, dimension=dimension, whole=dimension != inf or solver.linear or None)


def exact_commutators(fields: Sequence[Field], space: JetSpace) -> list[Commutator]:
    """The brackets that do not vanish, as sums of `fields` where those spell them."""
    symbols, pairs = space.symbols, list(combinations(range(len(fields)), 2))
    ring = Ring([sp.S.Zero, *(value for field in fields for value in field.values())], symbols)
    vectors = [[ring.polynomial(field.get(z.name, sp.S.Zero)) for z in symbols] for field in fields]
    slopes = [[[ring.derivative(value, z) for z in symbols] for value in vector] for vector in vectors]

    def applied(i: int, j: int, component: int) -> Polynomial:
        return sum(a * b for a, b in zip(vectors[i], slopes[j][component], strict=True))

    vectors += [[applied(i, j, c) - applied(j, i, c) for c in range(len(symbols))] for i, j in pairs]
    spelled = zip(pairs, _spelled(ring, vectors, len(fields), symbols), strict=True)
    return [Commutator(i, j, equals) for (i, j), equals in spelled if equals != {}]


def as_sum(field: Field, fields: Sequence[Field], space: JetSpace) -> dict[int, sp.Expr] | None:
    """The constant weights with which `fields` spell `field`, if they do."""
    table = [[each.get(name, sp.S.Zero) for name in space.variables] for each in (*fields, field)]
    ring = Ring(value for row in table for value in row)
    return next(_spelled(ring, [list(map(ring.polynomial, row)) for row in table], len(fields), space.symbols))


def _spelled(
    ring: Ring, vectors: list[list[Polynomial]], count: int, symbols: Sequence[sp.Symbol]
) -> Iterator[dict[int, sp.Expr] | None]:
    """Each vector after the first `count` as a sum of those."""
    blocks = [{j: vector[c] for j, vector in enumerate(vectors) if vector[c]} for c in range(len(symbols))]
    relations = Relations(ring, blocks, len(vectors), symbols)
    for last in range(count, len(vectors)):
        weights = (
            {k: -w for k, w in relations.weights(last).items() if k != last} if last in relations.dependent else None
        )
        yield weights if weights is not None and all(k < count for k in weights) else None


def _whole(weights: Mapping[Column, sp.Expr]) -> dict[Column, sp.Expr]:
    """The multiple without a constant in a denominator that is shortest to write."""
    below = {
        f: n
        for w in weights.values()
        for f, n in sorted(sp.denom(w).as_powers_dict().items(), key=str)
        if f.free_symbols
    }
    common = sp.Mul(*(f ** max(sp.denom(w).as_powers_dict().get(f, 0) for w in weights.values()) for f in below))
    numbers, rests = zip(*((w * common).as_coeff_Mul() for w in weights.values()), strict=True)
    if any(shown(rest) != rest for rest in rests):
        unit = next(iter(weights.values()))
        return {column: sp.expand(sp.radsimp(w / unit)) for column, w in weights.items()}
    return {column: n * rest for column, n, rest in zip(weights, rescaled(numbers), rests, strict=True)}


def _arbitrary(solver: Solver) -> Iterator[str]:
    """Where e^{λz} gives a generator for every λ, λᵏ e^{λz} may be the kth derivative of any function."""
    letter = families.unknowns(solver.space)[0]
    for z in solver.space.symbols:
        for weights in solver.arbitrary(z)[:MOST_FAMILIES]:
            field = {n: sp.expand(v / sp.exp(RATE * z)) for n, v in solver.field(_whole(weights)).items()}
            if all(value.is_polynomial(RATE) for value in field.values()):
                names = [
                    sp.Symbol(f"{letter}_{z.name * k}".rstrip("_"))
                    for k in range(1 + max(sp.degree(v, RATE) for v in field.values()))
                ]
                spelled = {n: sum(v.coeff(RATE, k) * name for k, name in enumerate(names)) for n, v in field.items()}
                yield f"{field_text(tidied(spelled))}, for any {letter}({z})"
