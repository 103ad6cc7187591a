"""From numbers that nearly vanish to formulas that do: rounding, and proof against a fitted equation."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import sympy as sp
from sympy.simplify.fu import TR8

from liediscover.algebra.echelon import solve_given
from liediscover.arrays import Array
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import Library
from liediscover.criterion.spectrum import System, spectrum
from liediscover.notation.numbers import SMALL_DENOMINATOR, simplest
from liediscover.notation.pretty import pretty
from liediscover.symbolic.budget import within
from liediscover.symbolic.equation import Equation, normal_form
from liediscover.symbolic.generator import Field
from liediscover.symbolic.kernels import masking_exponentials
from liediscover.symbolic.ring import vanishes
from liediscover.symbolic.switches import keeps_switches
from liediscover.thresholds import SIMPLER

# A proof takes milliseconds, unless a formula is absurd.
PROOF_SECONDS = 20


def round_rates(library: Library, criterion: Criterion) -> Library:
    """Replace each fitted constant inside a term by the simplest number that keeps every generator null."""
    reference = spectrum(criterion.system(library.terms))
    allowed = max(SIMPLER * reference.residual, criterion.bounds.floor)
    for value in sorted({abs(number) for term in library.terms for number in term.atoms(sp.Float)}):
        for number in _roundings(float(value)):
            trial = Library({t.xreplace({value: number, -value: -number}): s for t, s in library.found_by.items()})
            found = spectrum(criterion.system(trial.terms))
            if found.dimension >= reference.dimension and found.values[: reference.dimension].max(initial=0) <= allowed:
                library = trial
                break
    return library


def _roundings(value: float) -> list[sp.Expr]:
    """Ever closer numbers. A frequency is often the root of a ratio of coefficients, so roots are among them."""
    numbers = []
    for digits in range(2, 16):
        if digits >= 6 and len(str(square := simplest(value**2, value**2 * 10.0**-digits))) <= digits - 3:
            numbers.append(sp.sqrt(square))
        numbers.append(simplest(value, value * 10.0**-digits))
    return list(dict.fromkeys(numbers))


def rounded(system: System, w: Array) -> list[sp.Expr]:
    """The simplest coefficients that keep `w` null."""
    allowed = max(SIMPLER * system.ratio(w), system.bounds.floor)
    for caution in (1.0, 1e-1, 1e-2, 1e-4):
        coefficients = _rounded_within(system, w, caution * allowed)
        if system.ratio(np.array(coefficients, dtype=float)) <= SIMPLER * allowed:
            break
    return coefficients


def _rounded_within(system: System, w: Array, slack: float) -> list[sp.Expr]:
    """Round one coefficient at a time, each within its own error, and refit the others in between."""
    support = [int(j) for j in np.flatnonzero(w)]
    sizes = np.sqrt(system.metric.diagonal())
    fixed = {support[0]: sp.S.One}
    while free := [j for j in support if j not in fixed]:
        w = solve_given(system, {j: float(value) for j, value in fixed.items()}, free)
        errors = np.linalg.norm(np.linalg.pinv(system.residual[free].T / sizes[free]), axis=1) / sizes[free]
        best = int(np.argmax(np.abs(w[free]) / np.maximum(errors, 1e-300)))
        value = float(w[free[best]])
        fixed[free[best]] = simplest(value, min(slack * system.size(w) * errors[best], abs(value) / 2))
    return [fixed.get(j, sp.S.Zero) for j in range(len(w))]


def solved(equation: Equation, library: Library, w: Array) -> list[sp.Expr] | None:
    """Exact coefficients on the support of `w`, if the determining equations there have just one solution."""
    support = [int(j) for j in np.flatnonzero(w)]
    rows: dict[tuple[int, sp.Expr], list[sp.Expr]] = defaultdict(lambda: [sp.S.Zero] * len(support))
    for position, j in enumerate(support):
        for i, defect in enumerate(
            equation.defect(library.field(equation.space, [int(k == j) for k in range(len(w))]))
        ):
            for summand in sp.Add.make_args(normal_form(sp.expand(defect))):
                number, function = summand.as_independent(*summand.free_symbols, as_Add=False)
                rows[i, function if summand.free_symbols else sp.S.One][position] += (
                    number if summand.free_symbols else summand
                )
    solutions = sp.Matrix(list(rows.values())).nullspace(simplify=True)
    if len(solutions) != 1 or solutions[0][0] == 0:
        return None
    exact = dict(zip(support, (sp.radsimp(sp.expand(c / solutions[0][0])) for c in solutions[0]), strict=True))
    return [exact.get(j, sp.S.Zero) for j in range(len(w))] if all(c.is_real for c in exact.values()) else None


def proves(equation: Equation, field: Field) -> bool | None:
    """Whether exact arithmetic reduces pr v (F) to zero on every branch of `equation`, and v moves no switch.

    None if the proof runs out of time or of room.
    """
    return within(PROOF_SECONDS, lambda: all(map(vanishes, equation.defect(field))) and keeps_switches(equation, field))


def rescaled(coefficients: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The multiple that is shortest to write: 2t ∂t + x ∂x rather than t ∂t + x/2 ∂x."""
    present = [c for c in coefficients if c]
    scales = [1 / abs(c) for c in present]
    if all(c.is_Rational for c in present) and (common := sp.ilcm(1, *(c.q for c in present))) <= SMALL_DENOMINATOR:
        scales.insert(0, sp.Integer(common))
    scale = min(scales, key=lambda scale: sum(len(pretty(c * scale)) for c in present))
    return [c * scale for c in coefficients]


def tidied(field: Field) -> Field:
    """Sums expanded, products of sines joined where that is shorter, and the first component written positive."""
    field = {name: min(_forms(value), key=sp.count_ops) for name, value in field.items()}
    sign = -1 if pretty(next(iter(field.values()))).startswith("−") else 1
    return {name: sign * value for name, value in field.items()}


def _forms(value: sp.Expr) -> Iterator[sp.Expr]:
    """A root of a sum, or a sum in a denominator, is mostly shorter with the factors drawn out."""
    yield sp.expand(value)
    if value.has(sp.sin, sp.cos):
        yield sp.expand(TR8(value))
    if any(power.base.is_Add and not power.is_polynomial() for power in value.atoms(sp.Pow)):
        yield from (value, sp.powsimp(sp.factor_terms(value)), masking_exponentials(sp.factor, value))
