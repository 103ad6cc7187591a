"""Similarity reductions: the solutions that a generator leaves as they are, and the equation that is left for them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import sympy as sp

from liediscover.consequences.grading import Entry
from liediscover.notation.parse import as_text
from liediscover.symbolic.equation import Equation, expanded
from liediscover.symbolic.generator import Field, weighted_sum
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.primitives import tabulated
from liediscover.symbolic.taylor import evaluate

DRAWS = 12
# A larger share of the full equation that the reduced one does not give is no rounding.
SAME = 1e-7


@dataclass(frozen=True)
class Chart:
    """The `invariants` by their new names, and the `solution` for each field in terms of the last of those.

    On the `section`, which each orbit crosses once, the old variables are formulas in the new ones.
    """

    invariants: dict[str, sp.Expr]
    solution: dict[str, sp.Expr]
    section: dict[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Reduction:
    """The solutions that `field` leaves unchanged are those of `chart`, where `equations` over `inner` vanish."""

    field: Field
    chart: Chart
    inner: JetSpace
    equations: list[sp.Expr]

    @property
    def is_trivial(self) -> bool:
        """Whether it leaves only constants, as f′ = 0 does for u = f(x)."""
        unknowns = all(value.is_Symbol for value in self.chart.solution.values())
        slopes = (f.as_coeff_Mul()[1] for f in self.equations)
        return unknowns and all(
            f.is_Symbol and self.inner.order(f.name) <= len(self.inner.independent) == 1 for f in slopes
        )

    def entry(self) -> Entry:
        parts = {"generator": self.field, "invariants": self.chart.invariants, "solution": self.chart.solution}
        return {key: as_text(value) for key, value in parts.items()} | {"equations": list(map(str, self.equations))}


def distinct(equation: Equation, fields: Sequence[Field], point: Mapping[str, float]) -> Iterator[Reduction]:
    """By the families and by each field, but none that is trivial, or that an earlier one has as a special case.

    Two that differ only in the names of their variables count as one.
    """
    families, seen = list(with_families(fields, equation.space)), set[str]()
    others = [each for each in fields if not any(_is_member(each, family, equation.space) for family in families)]
    for found in filter(None, (reduction(equation, field, point) for field in families + others)):
        numbered = {ord(letter): f"#{i}" for i, letter in enumerate(found.inner.independent)}
        key = str(sorted(str(each).translate(numbered) for each in found.equations))
        if key not in seen and not found.is_trivial:
            seen.add(key)
            yield found


def _is_member(field: Field, family: Field, space: JetSpace) -> bool:
    """Whether a multiple of `field` is `family` with its constant at zero."""
    free = {
        z: sp.S.Zero
        for value in family.values()
        for z in value.free_symbols
        if z.name not in (*space.variables, *space.constants)
    }
    member = {name: at for name, value in family.items() if (at := value.xreplace(free)) != 0}
    return member.keys() == field.keys() and len({sp.cancel(member[name] / field[name]) for name in field}) == 1


def to_one_variable(equation: Equation, fields: Sequence[Field], point: Mapping[str, float]) -> Iterator[Reduction]:
    """In several dimensions of space: plane waves along the first axis, and scalings that keep the radius alone."""
    space = equation.space
    across = [z for z in space.symbols[: len(space.independent)] if z.name != "t"]
    if len(across) < 2 or "t" not in space.independent:
        return
    c, s = (sp.Symbol(_unused(space, letters)[0]) for letters in ("cCkK", "sqprSQ"))
    t, unknowns = sp.Symbol("t"), dict(zip(space.dependent, map(sp.Symbol, _unused(space, "fghFGHPQW")), strict=False))
    rest = dict.fromkeys(across[1:], sp.S.Zero)
    invariants = {s.name: across[0] - c * t} | {f.name: sp.Symbol(name) for name, f in unknowns.items()}
    charts = [({"t": sp.S.One, across[0].name: c}, Chart(invariants, unknowns, {across[0]: s, t: sp.S.Zero} | rest))]
    for field in with_families(fields, space):
        if (chart := _of_characteristics(field, space)) and len(space.dependent) == 1:
            (f, value), radius = list(chart.invariants.items())[-1], sp.sqrt(sp.Add(*(z**2 for z in across)))
            scaled = next(iter(chart.invariants.values())).xreplace({across[0]: radius})
            section = {across[0]: sp.Symbol(s.name, positive=True), t: sp.S.One} | rest
            charts.append((field, Chart({s.name: scaled, f: value}, chart.solution, section)))
    yield from filter(None, (_reduced(equation, field, chart, point) for field, chart in charts))


def with_families(fields: Sequence[Field], space: JetSpace) -> Iterator[Field]:
    """The sums that textbooks start from, each with a free constant: travelling and standing waves, and scalings."""
    c, a = (sp.Symbol(_unused(space, letters)[0]) for letters in ("cCkK", "aAbB"))
    across = [name for name in space.independent if name != "t"]
    if {"t": 1} in fields and len(across) == 1 and {across[0]: 1} in fields:
        yield {"t": sp.S.One, across[0]: c}
    if {"t": 1} in fields and len(space.dependent) == 2:
        u, v = space.symbols[-2:]
        if {u.name: v, v.name: -u} in fields:
            yield {"t": sp.S.One, u.name: -a * v, v.name: a * u}
    scalings = [
        field
        for field in fields
        if all(not (value / sp.Symbol(name)).has(*space.symbols) for name, value in field.items())
    ]
    if first := next((field for field in scalings if "t" in field), None):
        for second in [field for field in scalings if field is not first][:1]:
            rates = first["t"] / sp.Symbol("t"), second.get("t", 0) / sp.Symbol("t")
            yield weighted_sum(((1 - a * rates[1]) / rates[0], a), (first, second), space.variables)


def reduction(equation: Equation, field: Field, point: Mapping[str, float]) -> Reduction | None:
    """None if the invariants have no closed form that is found, or if there is no such solution."""
    chart = next(
        filter(None, (of(field, equation.space) for of in (_of_rotation, _of_phase, _of_characteristics))), None
    )
    return _reduced(equation, field, chart, point) if chart else None


def _reduced(equation: Equation, field: Field, chart: Chart, point: Mapping[str, float]) -> Reduction | None:
    space, names = equation.space, list(chart.invariants)
    inner = JetSpace(tuple(names[: -len(space.dependent)]), tuple(names[-len(space.dependent) :]))

    @cache
    def substituted(name: str) -> sp.Expr:
        own, letters = space.split(name)
        if not letters:
            return chart.solution.get(name, sp.Symbol(name))
        lower, z = substituted(space.derivative(own, letters[:-1])), sp.Symbol(letters[-1])
        jets = [jet for jet in lower.free_symbols if inner.is_jet(jet.name)]
        steps = ((jet, along, chart.invariants[along].diff(z)) for jet in jets for along in inner.independent)
        chain = (lower.diff(jet) * slope * sp.Symbol(inner.derivative(jet.name, along)) for jet, along, slope in steps)
        return lower.diff(z) + sp.Add(*chain)

    full = [f.xreplace({z: substituted(z.name) for z in f.free_symbols}) for f in equation.residuals]
    reduced = [_tidied(f.xreplace(chart.section), inner) for f in full]
    if any(f != 0 and not any(inner.is_jet(z.name) for z in f.free_symbols) for f in reduced):
        return None
    return Reduction(field, chart, inner, reduced) if _gives(reduced, full, chart, inner, point) else None


def _unused(space: JetSpace, letters: str) -> list[str]:
    return [letter for letter in letters if letter not in (*space.variables, *space.constants, *dict(space.functions))]


def _of_rotation(field: Field, space: JetSpace) -> Chart | None:
    """Or of a Lorentz boost."""
    if len(field) != 2 or not set(field) <= set(space.independent):
        return None
    (a, along_a), (b, along_b) = ((sp.Symbol(name), value) for name, value in field.items())
    if ((along_a / b).free_symbols | (along_b / a).free_symbols) & set(space.symbols):
        return None
    radius, functions = _unused(space, "rsqpRS")[0], _unused(space, "fghFGHPQW")
    invariants = {name: sp.Symbol(name) for name in space.independent if name not in field}
    invariants[radius] = sp.sqrt(a**2 - along_a * a / (along_b * b) * b**2)
    solution = {name: sp.Symbol(f) for name, f in zip(space.dependent, functions, strict=False)}
    invariants |= {f.name: sp.Symbol(name) for name, f in solution.items()}
    return Chart(invariants, solution, {a: sp.Symbol(radius, positive=True), b: sp.S.Zero})


def _of_phase(field: Field, space: JetSpace) -> Chart | None:
    """A shift of time that turns two fields into each other, as it does a standing wave."""
    if len(space.dependent) != 2 or set(field) != {"t", *space.dependent} or field["t"].has(*space.symbols):
        return None
    t, (u, v) = sp.Symbol("t"), space.symbols[-2:]
    if (rate := field[v.name] / u / field["t"]).has(*space.symbols) or field[u.name] != -rate * field["t"] * v:
        return None
    (f, g), cos, sin = map(sp.Symbol, _unused(space, "fghFGHPQW")[:2]), sp.cos(rate * t), sp.sin(rate * t)
    invariants = {name: sp.Symbol(name) for name in space.independent if name != "t"}
    invariants |= {f.name: u * cos + v * sin, g.name: v * cos - u * sin}
    return Chart(invariants, {u.name: f * cos - g * sin, v.name: f * sin + g * cos}, {t: sp.S.Zero})


def _of_characteristics(field: Field, space: JetSpace) -> Chart | None:
    """With one axis as the parameter, each other variable must obey a linear equation, given those before it."""
    moved = set(map(sp.Symbol, field))
    axes = [z for z in space.symbols[: len(space.independent)] if z in moved]
    if (lead := next((z for z in axes if not field[z.name].free_symbols & moved - {z}), None)) is None:
        return None
    letters, functions = iter(_unused(space, "sqprSQ")), iter(_unused(space, "fghFGHPQW"))
    old: dict[sp.Symbol, sp.Expr] = {}
    new: dict[sp.Symbol, sp.Expr] = {}
    for z in (z for z in space.symbols if z != lead):
        is_field = z.name in space.dependent
        constant = sp.Symbol(next(functions)) if is_field else sp.Symbol(next(letters)) if z in moved else z
        rate = field.get(z.name, sp.S.Zero) / field[lead.name]
        if rate.free_symbols & {*moved, *space.symbols[len(space.independent) :]} - {z, lead, *old}:
            return None
        rate = sp.expand(rate.xreplace(old))
        slope, rest = rate.diff(z), rate.xreplace({z: sp.S.Zero})
        if slope.has(z) or (logarithm := tabulated(slope, lead)) is None:
            return None
        growth = sp.Mul(*(sp.powdenest(sp.exp(term), force=True) for term in sp.Add.make_args(logarithm)))
        if (shift := tabulated(rest / growth, lead)) is None:
            return None
        old[z], new[constant] = growth * (constant + shift), expanded((z / growth - shift).xreplace(new))
    lines = {constant: value for constant, value in new.items() if constant not in list(new)[-len(space.dependent) :]}
    solution = {name: expanded(old[sp.Symbol(name)].xreplace(lines)) for name in space.dependent}
    for start in (sp.S.Zero, sp.S.One):
        speed, values = field[lead.name].subs(lead, start), {z: value.subs(lead, start) for z, value in old.items()}
        if speed != 0 and not sp.Tuple(speed, *values.values()).has(sp.zoo, sp.nan):
            section = {z: value for z, value in values.items() if z.name in space.independent} | {lead: start}
            return Chart({constant.name: value for constant, value in new.items()}, solution, section)
    return None


def _tidied(residual: sp.Expr, inner: JetSpace) -> sp.Expr:
    """With the factor 1 on its highest derivative, if that is a number."""
    residual = expanded(residual.xreplace({z: sp.Symbol(z.name) for z in residual.free_symbols}))
    jets = [z for z in residual.free_symbols if inner.is_jet(z.name)]
    factor = residual.diff(max(jets, key=lambda z: (inner.order(z.name), z.name))) if jets else sp.S.One
    return expanded(residual / factor) if factor.is_number and factor else residual


def _gives(
    reduced: list[sp.Expr], full: list[sp.Expr], chart: Chart, inner: JetSpace, point: Mapping[str, float]
) -> bool:
    """The check by substitution: at a point, for any functions, `full` is a sum of multiples of `reduced`."""
    rng, names = (
        np.random.default_rng(0),
        sorted(z.name for z in sp.Tuple(*full, *reduced, *chart.invariants.values()).free_symbols),
    )
    falling = iter(np.linspace(1.7, 0.6, len(names)))
    values = {name: rng.uniform(0.5, 1.5, DRAWS) if inner.is_jet(name) else np.array(next(falling)) for name in names}
    values |= {name: np.array(value) for name, value in point.items()} | {"": np.zeros(DRAWS)}
    # A root of t² − x² may be imaginary here.
    for factor in (1, 1e3, 1e-3):
        at = values | ({"t": factor * values["t"]} if "t" in values else {})
        at |= {name: evaluate(chart.invariants[name], at) for name in inner.independent}
        have, want = (np.array([evaluate(f, at) for f in each]).T for each in (reduced, full))
        if np.isfinite(have).all() and np.isfinite(want).all():
            return bool(
                np.linalg.norm(want - have @ np.linalg.lstsq(have, want)[0]) <= SAME * (np.linalg.norm(want) + SAME)
            )
    return False
