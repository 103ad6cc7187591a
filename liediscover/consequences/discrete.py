"""The discrete symmetries of an equation: signed permutations of its axes and of its fields, each with a shift."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import permutations, product

import numpy as np
import sympy as sp

from liediscover.algebra.survival import Change
from liediscover.arrays import Array, rms
from liediscover.consequences.grading import Basis, Entry
from liediscover.consequences.groups import Group, Signed, images_of, plainness
from liediscover.notation.parse import as_text
from liediscover.surrogate.samples import Samples, samples_on
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field
from liediscover.symbolic.maps import Images, keeps, map_defects
from liediscover.symbolic.taylor import evaluate

POINTS, STARTS, STEPS = 16, 6, 14
# More choices of sign than this are sifted equation by equation first.
MOST_SIGNS = 64
# A smaller relative defect is rounding, and the map is then proved or dropped.
HOLDS = 1e-7
# A term is added with a factor that stands in no simple ratio to any other.
GENERIC = sp.Rational(113, 355)


def discrete_symmetries(bases: Sequence[Basis], samples: Samples, flows: Sequence[Field]) -> Iterator[Entry]:
    """A generating set, beyond what the `flows` reach. The certain ones come first."""
    group = Group(flows, samples.space.variables)
    return group.generating_set(_beyond(group, bases, samples))


def _beyond(group: Group, bases: Sequence[Basis], samples: Samples) -> Iterator[tuple[Signed, Entry]]:
    """The graded maps, plainest first, that the `group` lacks when their turn comes."""
    for basis in bases:
        values = samples_on(samples.first(POINTS).values, basis.equation).values
        found = dict(_candidates(basis.equation, values))
        shifted = {
            each: any(abs(b) > HOLDS and j == i + 1 for i, (j, b) in enumerate(zip(each, shift, strict=True)))
            for each, shift in found.items()
        }
        for element in sorted(found, key=lambda each: (shifted[each], plainness(each, len(samples.space.independent)))):
            images = element not in group and _exact(basis.equation, element, found[element])
            if images and (marks := map_marks(basis, images)) is not None:
                yield element, {"map": as_text(images)} | marks


def map_marks(basis: Basis, images: Images) -> Entry | None:
    def survives(change: Change) -> bool:
        return keeps(basis.equation.plus((lhs, GENERIC * term) for lhs, term in change), images)

    return basis.marks(survives)


def _candidates(equation: Equation, values: dict[str, Array]) -> Iterator[tuple[Signed, Array]]:
    """Those that hold at the jets `values`, each with its least shift."""
    space = equation.space
    axes = [name for name in space.independent if name != "t"]
    signs = np.array(list(product((1, -1), repeat=len(space.variables))))

    def uses(order: dict[str, str]) -> set[frozenset[str]]:
        jets = ([z.name for z in f.free_symbols if space.is_jet(z.name)] for f in equation.residuals)
        return {frozenset(_renamed(equation, name, order) for name in each) for each in jets}

    unmoved = uses({name: name for name in space.variables})
    for new_axes, new_fields in ((a, f) for f in _field_orders(equation) for a in permutations(axes)):
        order = {"t": "t"} | dict(zip((*axes, *space.dependent), (*new_axes, *new_fields), strict=True))
        if uses(order) == unmoved:
            places = np.array([space.variables.index(order[name]) + 1 for name in space.variables])
            rows = signs if len(signs) <= MOST_SIGNS else _kept_by_each(equation, values, order, signs)
            shifts, defects = _shifts(equation, values, order, rows) if len(rows) else ((), ())
            for row, shift, defect in zip(rows, shifts, defects, strict=True):
                if (good := np.flatnonzero(defect < HOLDS)).size:
                    yield tuple((row * places).tolist()), min(shift[good], key=lambda each: np.abs(each).sum())


def _field_orders(equation: Equation) -> Iterator[tuple[str, ...]]:
    """The permutations of the fields that keep, for each two of them, the number of equations that hold both."""
    space, fields = equation.space, equation.space.dependent
    held = [{space.split(z.name)[0] for z in f.free_symbols} for f in equation.residuals]
    shared = {(a, b): sum(a in each and b in each for each in held) for a in fields for b in fields}

    def extended(images: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
        if len(images) == len(fields):
            yield images
            return
        name = fields[len(images)]
        for image in (z for z in fields if z not in images and (z in space.inputs) == (name in space.inputs)):
            if all(shared[name, a] == shared[image, b] for a, b in zip(fields, (*images, image), strict=False)):
                yield from extended((*images, image))

    return extended(())


def _kept_by_each(equation: Equation, values: dict[str, Array], order: dict[str, str], signs: Array) -> Array:
    """The rows of `signs` with which each equation by itself can be kept. One equation holds few of the variables."""
    space = equation.space
    for single in sorted(
        (Equation(space, {k: v}) for k, v in equation.solved.items()), key=lambda e: len(e.coordinates)
    ):
        held = {*space.independent, *(space.split(name)[0] for name in single.coordinates)}
        mask = [name in held for name in space.variables]
        distinct, places = np.unique(np.where(mask, signs, 1), axis=0, return_inverse=True)
        if len(signs):
            signs = signs[_shifts(single, values, order, distinct)[1].min(axis=1)[places] < HOLDS]
    return signs


def _renamed(equation: Equation, name: str, order: dict[str, str]) -> str:
    field, letters = equation.space.split(name)
    return equation.space.derivative(order[field], "".join(order[letter] for letter in letters))


def _shifts(equation: Equation, values: dict[str, Array], order: dict[str, str], signs: Array) -> tuple[Array, Array]:
    """Gauss–Newton for all `signs` at once, from several starts. Shapes (sign, start, variable) and (sign, start)."""
    space, names = equation.space, equation.space.variables
    sign = {name: signs[:, i, None, None] for i, name in enumerate(names)}
    moved = {name: values[name][None, None] for name in space.constants}
    for name in equation.coordinates:
        field, letters = space.split(name)
        moved[name] = np.prod([sign[z] for z in (field, *letters)], axis=0) * values[_renamed(equation, name, order)]
    explicit = [i for i, name in enumerate(names) if name in equation.coordinates]
    spreads, means = (np.array([f(values[name]) for name in names]) for f in (np.std, np.mean))
    units = [rms(values[lhs]) or 1 for lhs in equation.solved]

    def defects(shifts: Array) -> Array:
        at = moved | {names[i]: moved[names[i]] + shifts[..., i, None] for i in explicit}
        shape = (*shifts.shape[:2], len(values[names[0]]))
        parts = (
            np.broadcast_to(evaluate(f, at), shape) / unit for f, unit in zip(equation.residuals, units, strict=True)
        )
        return np.clip(np.nan_to_num(np.concatenate(list(parts), axis=-1), nan=1e9), -1e9, 1e9)

    starts = (
        np.random.default_rng(0).uniform(-1, 1, (STARTS, len(names))) * np.linspace(0, 2, STARTS)[:, None] * spreads
    )
    shifts = np.zeros((len(signs), STARTS, len(names)))
    centred = means - signs * np.array([values[order[name]].mean() for name in names])
    shifts[:, 1:, explicit] = (starts[None, 1:] + centred[:, None] * (np.arange(1, STARTS) % 2)[:, None])[..., explicit]
    for _ in range(STEPS * bool(explicit)):
        now, nudges = defects(shifts), 1e-6 * np.diag(spreads)[explicit]
        slopes = np.stack([(defects(shifts + nudge) - now) / 1e-6 for nudge in nudges], axis=-1)
        normal = slopes.mT @ slopes
        ridge = (1e-9 * np.trace(normal, axis1=-2, axis2=-1) + 1e-12)[..., None, None] * np.eye(len(explicit))
        step = np.linalg.solve(normal + ridge, slopes.mT @ now[..., None])[..., 0]
        shifts[..., explicit] -= np.clip(step, -2, 2) * spreads[explicit]
    return shifts, np.abs(defects(shifts)).max(axis=-1)


def _exact(equation: Equation, element: Signed, shifts: Array) -> dict[str, sp.Expr] | None:
    """With its shifts as fractions or fractions of π, or else solved for; None if it cannot be proved."""
    names = equation.space.variables
    if keeps(equation, images := images_of(element, names, list(map(_recognised, shifts)))):
        return images
    general = [sp.Symbol(f"_shift{i}") if abs(shift) > HOLDS else sp.S.Zero for i, shift in enumerate(shifts)]
    unknowns = [z for z in general if z != 0]
    tops = [sp.numer(sp.together(defect)) for defect in map_defects(equation, images_of(element, names, general))]
    free = sorted(sp.Tuple(*tops).free_symbols - {*unknowns, *map(sp.Symbol, equation.space.constants)}, key=str)
    if not (unknowns and free and all(top.is_polynomial(*free, *unknowns) for top in tops)):
        return None
    conditions = [c for top in tops for c in sp.Poly(top, *free).coeffs()]
    for solution in sp.solve(conditions, unknowns, dict=True):
        exact = [z.subs(solution).subs(dict.fromkeys(unknowns, 0)) for z in general]
        if not sp.Tuple(*exact).has(sp.I) and keeps(equation, images := images_of(element, names, exact)):
            return images
    return None


def _recognised(value: float) -> sp.Expr:
    fractions = ((Fraction(value / float(unit)).limit_denominator(1000), unit) for unit in (sp.S.One, sp.pi))
    return min((sp.Rational(c.numerator, c.denominator) * unit for c, unit in fractions), key=lambda c: abs(c - value))
