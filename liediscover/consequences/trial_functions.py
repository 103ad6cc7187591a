"""Closed solutions of a reduced ODE from trial functions: the tanh and sech methods, and sums of powers."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count

import sympy as sp

from liediscover.determining.roots import Polynomials, Roots
from liediscover.symbolic.budget import TooHard
from liediscover.symbolic.equation import expanded
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.ring import Polynomial

A, B, RATE = sp.symbols("_a _b _k")


@dataclass(frozen=True)
class Basis:
    """Trial functions are sums of `terms` in A and B, which stand for `meanings` of RATE × s and have these `slopes`.

    The `relation` between them vanishes. The last term must be present.
    """

    terms: tuple[sp.Expr, ...]
    meanings: tuple[Callable[[sp.Expr], sp.Expr], ...]
    slopes: tuple[sp.Expr, sp.Expr]
    relation: sp.Expr


def _hyperbolic(*terms: sp.Expr) -> Basis:
    meanings = (sp.tanh, lambda z: 1 / sp.cosh(z))
    return Basis((sp.S.One, *terms), meanings, (RATE * (1 - A**2), -RATE * A * B), B**2 + A**2 - 1)


def _powers(*terms: sp.Expr) -> Basis:
    return Basis(terms, (lambda z: z, lambda z: 1 / z), (sp.S.One, -(B**2)), A * B - 1)


WAVES = [_hyperbolic(*(A**k for k in range(1, n + 1))) for n in range(1, 5)] + [_hyperbolic(B)]
POWERS = [_powers(sp.S.One, A), _powers(sp.S.One, A, A**2), _powers(sp.S.One, A, B), _powers(sp.S.One, B, B**2)]
GROWTH = Basis((A,), (sp.exp, lambda z: sp.exp(-z)), (RATE * A, -RATE * B), A * B - 1)


def trial_solutions(
    residuals: Sequence[sp.Expr], space: JetSpace, free: Sequence[sp.Symbol]
) -> Iterator[tuple[dict[sp.Symbol, sp.Expr], dict[sp.Symbol, sp.Expr]]]:
    """Pairs: the fields as formulas in the variable, and the values that some of the `free` constants must have.

    The constants that a solution adds begin with an underscore. The caller checks each, since some may be spurious.
    """
    (s,), fields = space.symbols[:1], space.symbols[1:]
    order = max(space.order(z.name) for f in residuals for z in f.free_symbols)
    autonomous = not sp.Tuple(*residuals).has(s)
    for change, bases in _changes(residuals, space):
        if (tops := _polynomial_form(residuals, space, change)) is None:
            continue
        # A front or a pulse has no higher degree in tanh than the order of its equation.
        for basis in (each for each in bases if each in POWERS or (autonomous and len(each.terms) <= order + 1)):
            try:
                for forms, values in _fitted(tops, space, basis, free):
                    yield {f: change(form) for f, form in zip(fields, forms, strict=True)}, values
            except TooHard:
                break


def _changes(
    residuals: Sequence[sp.Expr], space: JetSpace
) -> Iterator[tuple[Callable[[sp.Expr], sp.Expr], list[Basis]]]:
    """Each field is the change of a trial function. Powers, exponentials and sines in the equation suggest some."""
    yield (lambda g: g), WAVES + POWERS
    if len(space.dependent) > 1:
        return
    f, whole = space.symbols[1], sp.Tuple(*residuals)
    if any(each.has(f) for each in whole.atoms(sp.sin, sp.cos)):
        yield (lambda g: 4 * sp.atan(g)), [GROWTH]
    elif rates := {each.args[0].diff(f) for each in whole.atoms(sp.exp) if each.has(f)}:
        yield (lambda g: sp.log(g) / min(rates, key=sp.count_ops)), WAVES[:2] + POWERS
    else:
        degrees = {_degree(term, space) for term in sp.Add.make_args(expanded(residuals[0]))}
        gaps = {sp.expand(each - min(degrees, key=sp.count_ops)) for each in degrees} - {0}
        if not gaps or whole.has(sp.log(f)):
            yield sp.exp, POWERS[:2]
        for gap in sorted(gaps - {1, -1}, key=str)[:2]:
            gap = -gap if gap.could_extract_minus_sign() and gap.free_symbols else gap
            yield (lambda g, gap=gap: g ** (1 / gap)), WAVES[:2] + POWERS  # type: ignore[misc]


def _degree(term: sp.Expr, space: JetSpace) -> sp.Expr:
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
    return sp.Add(*(n for base, n in powers if base.is_Symbol and space.is_jet(base.name)))


def _polynomial_form(
    residuals: Sequence[sp.Expr], space: JetSpace, change: Callable[[sp.Expr], sp.Expr]
) -> list[sp.Expr] | None:
    """The equations for the trial functions, which keep the fields' names, if they are polynomials."""
    jets = {z: space.split(z.name) for f in residuals for z in f.free_symbols if space.is_jet(z.name)}
    values = {z: space.total_derivative(change(sp.Symbol(field)), along) for z, (field, along) in jets.items()}
    exponents = sp.Tuple(*(each.exp for each in sp.Tuple(*residuals).atoms(sp.Pow))).free_symbols
    real = {z: sp.Dummy(positive=True) for z in exponents - set(space.symbols)}
    positive, tops = {z: sp.Dummy(positive=True) for z in space.symbols[1:]}, []
    for f in residuals:
        if any(z != value for z, value in values.items()):
            f = sp.expand(sp.expand_trig(f.xreplace(values).xreplace(positive | real)))
            lead = sp.Add.make_args(f)[0].as_independent(*positive.values(), as_Add=False)[1]
            if not lead.has(sp.log):
                f = sp.Add(*(_with_exponents_joined(term / lead) for term in sp.Add.make_args(f)))
            f = f.xreplace({dummy: z for z, dummy in (positive | real).items()})
        tops.append(f if f.is_polynomial() else sp.numer(sp.together(f)))
    return tops if all(top.is_polynomial() for top in tops) else None


def _with_exponents_joined(term: sp.Expr) -> sp.Expr:
    return sp.powsimp(term).replace(lambda each: each.is_Pow, lambda each: each.base ** sp.cancel(each.exp))


def _as_pulse(form: sp.Expr, basis: Basis) -> sp.Expr:
    """A multiple of 1 − tanh² is written with sech², which also does not cancel in its tails."""
    if basis not in WAVES or form.has(B) or any(sp.expand(form.xreplace({A: end})) != 0 for end in (1, -1)):
        return form
    return sp.factor(form / (1 - A**2)) * B**2


def _fitted(
    tops: Sequence[sp.Expr], space: JetSpace, basis: Basis, free: Sequence[sp.Symbol]
) -> Iterator[tuple[list[sp.Expr], dict[sp.Symbol, sp.Expr]]]:
    s, numbers = space.symbols[0], count()
    weights = [[sp.Symbol(f"_c{next(numbers)}") for _ in basis.terms] for _ in space.dependent]
    others = sorted(
        (z for z in sp.Tuple(*tops).free_symbols if not space.is_jet(z.name) and z not in (s, *free)), key=str
    )
    unknowns = [*(w for each in weights for w in each[::-1]), RATE, *free]
    ring = Polynomials([B, A, *unknowns, *others])
    forms = [sp.Add(*map(sp.Mul, each, basis.terms)) for each in weights]
    slopes, relation = list(map(ring.of, basis.slopes)), ring.of(basis.relation)

    @cache
    def derivative(field: str, order: int) -> Polynomial:
        if not order:
            return ring.of(forms[space.dependent.index(field)])
        lower = derivative(field, order - 1)
        return (lower.derivative(1) * slopes[0] + lower.derivative(0) * slopes[1]) % relation

    ring.generators[s] = ring.generators[A]
    for z in (z for z in sp.Tuple(*tops).free_symbols if space.is_jet(z.name)):
        ring.generators[z] = derivative(space.split(z.name)[0], space.order(z.name))
    system = [c for top in tops for c in ring.coefficients(ring.of(top) % relation, [0, 1]).values()]
    rated = basis not in POWERS
    nonzero = [ring.generators[weights[0][-1]], *[ring.generators[RATE]] * rated]
    for values in Roots(ring, unknowns).solutions(system, nonzero):
        meanings = {
            z: meaning(RATE.xreplace(values) * s if rated else s)
            for z, meaning in zip((A, B), basis.meanings, strict=True)
        }
        yield (
            [_as_pulse(form.xreplace(values), basis).xreplace(meanings) for form in forms],
            {z: values[z] for z in free if z in values},
        )
