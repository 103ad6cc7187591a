"""Which symmetries of an equation survive a further term."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np
import sympy as sp
from scipy import linalg

from liediscover.algebra import exact
from liediscover.algebra.names import name_of
from liediscover.arrays import Array, rms
from liediscover.criterion.columns import Criterion
from liediscover.notation.numbers import simplest
from liediscover.surrogate.law import Addition
from liediscover.surrogate.samples import Samples, samples_on
from liediscover.symbolic.equation import HIGHEST_ORDER, Equation
from liediscover.symbolic.generator import Field, Generator, weighted_sum
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.switches import crossing, into_layers, sigmoid_arguments, switches
from liediscover.symbolic.taylor import HUGE, evaluate

Change = tuple[Addition, ...]
POINTS, FEWEST_POINTS = 60, 8
# A term is added at this share of the left side. Any share would do that stands in no simple ratio to the others.
SHARE = 0.3183
# A smaller defect is rounding error.
SURVIVES = 1e-7


class Survival:
    """Tests fields at random jets, with the variables of `judge`'s samples and derivatives of their size."""

    def __init__(self, judge: Criterion) -> None:
        space, rng = judge.space, np.random.default_rng(0)
        known, self.config = judge.samples.first(POINTS).values, judge.config
        self.values = {name: known[name] for name in space.variables}
        for name in space.jets(HIGHEST_ORDER)[len(space.dependent) :]:
            field, letters = space.split(name)
            size = known[field].std()
            rates = [(rms(known[space.derivative(field, letter)]) or size) / size for letter in letters]
            self.values[name] = size * np.prod(rates) * rng.uniform(-1, 1, len(known[field]))
        self._criterion = cache(self._with_term)

    def holds(self, field: Field, equation: Equation, changes: Iterable[Change]) -> bool:
        return all(np.linalg.norm(self._defects([field], equation, each)[0]) <= SURVIVES for each in changes)

    def shared(self, generators: list[Generator], equation: Equation, changes: Iterable[Change]) -> list[Generator]:
        """A basis of the combinations of `generators` that survive each of the `changes`."""
        for change in dict.fromkeys(changes):
            if all(_leaves_alone(g.components, change) for g in generators):
                continue
            defects, sizes = self._defects([g.components for g in generators], equation, change)
            broken = np.linalg.norm(defects, axis=0) > SURVIVES
            rest = [g for g, fails in zip(generators, broken, strict=True) if fails]
            sums = _null_sums(defects[:, broken], sizes[broken], rest, equation) if len(rest) > 1 else []
            generators = [g for g in generators if g not in rest] + sums
        return generators

    def _defects(self, fields: Sequence[Field], equation: Equation, change: Change) -> tuple[Array, Array]:
        """Shape (row, field), each relative to the size of its field; and those sizes."""
        if (found := self._criterion(equation.space, tuple(equation.solved.items()), change)) is None:
            return np.eye(len(fields)), np.ones(len(fields))
        changed, criterion = found
        defects, squares = zip(*map(criterion.defects, fields), strict=True)
        sizes = np.sqrt(np.nansum(squares, axis=1)) + 1e-300
        rows = [np.nan_to_num(np.reshape(defects, (len(fields), -1)).T / sizes)]
        rows += [each / sizes for each in crossings(fields, changed, criterion.samples)]
        return np.vstack(rows), sizes

    def _with_term(
        self, space: JetSpace, solved: tuple[tuple[str, sp.Expr], ...], change: Change
    ) -> tuple[Equation, Criterion] | None:
        """At the points where the changed law is real and finite. None if those are too few to show anything."""
        (lhs, term), equation = change[0], Equation(space, dict(solved))
        parts = [*equation.solved.values(), *(each for _, each in change)]
        values = into_layers(self.values, sigmoid_arguments(parts), space)
        real = np.all([np.abs(evaluate(each, values)) < HUGE for each in parts], axis=0)
        if real.sum() < FEWEST_POINTS:
            return None
        own, added = (rms(evaluate(each, values)[real]) or 1 for each in (equation.solved[lhs], term))
        changed = equation.plus((name, SHARE * own / added * each) for name, each in change)
        samples = samples_on(values, changed)
        samples = samples.where(real & (np.abs(np.hstack(list(samples.gradient.values()))) < HUGE).all(axis=1))
        return (changed, Criterion(samples, self.config)) if len(samples) >= FEWEST_POINTS else None


def _leaves_alone(field: Field, change: Change) -> bool:
    """Whether `field` is a translation along variables that the added terms do not hold."""
    held = {z.name for _, term in change for z in term.free_symbols}
    return all(value.is_number and name not in held for name, value in field.items())


def crossings(fields: Sequence[Field], equation: Equation, samples: Samples) -> Iterator[Array]:
    """For each switch, how fast `fields` move it; shape (point, field), in the units of a criterion's defects."""
    for switch in switches(equation.residuals, equation.space):
        unit = (np.nanstd(evaluate(switch.level, samples.values)) or 1) * np.sqrt(len(samples))
        speeds = [evaluate(crossing(equation, field, switch), samples.values) / unit for field in fields]
        yield np.nan_to_num(speeds, nan=1.0, posinf=1.0, neginf=1.0).T


def _null_sums(defects: Array, sizes: Array, generators: list[Generator], equation: Equation) -> list[Generator]:
    """In echelon form: each sum has one generator of its own, beyond those that are independent."""
    independent: list[int] = []
    sums = []
    for j in range(len(generators)):
        weights = linalg.lstsq(defects[:, independent], defects[:, j])[0] if independent else np.zeros(0)
        if np.linalg.norm(defects[:, j] - defects[:, independent] @ weights) > SURVIVES:
            independent.append(j)
            continue
        units = sizes[j] / sizes[independent]
        simple = exact.rescaled([*map(simplest, -weights * units, SURVIVES * units), sp.S.One])
        parts = [generators[k].components for k in (*independent, j)]
        field = exact.tidied(weighted_sum(simple, parts, equation.space.variables))
        sums.append(Generator(field, name_of(field, equation.space), proved=bool(exact.proves(equation, field))))
    return sums
