"""The discrete symmetries of a function of a table's rows: flips and swaps of its variables, about any centre."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import sympy as sp

from liediscover.arrays import Array, rms
from liediscover.consequences.grading import Entry
from liediscover.consequences.groups import Group, Signed, images_of, plainness
from liediscover.notation.numbers import percent, simplest
from liediscover.notation.parse import as_text
from liediscover.surrogate.law import APPROXIMATE, Law
from liediscover.surrogate.tabular.finite_test import FlowTest, predicted
from liediscover.symbolic.generator import Field
from liediscover.thresholds import CONFIRMED, SMALL, WORST_EXACT

ROWS, STEPS = 300, 6
# The centre is first sought at these offsets from the mean, in spreads, along so many directions.
OFFSETS, OFFSETS_TRIED = (0, -0.3, 0.3, -0.6, 0.6), 2
# So many of the moved rows must lie within the range of the table, beyond which a fit says nothing.
OVERLAP = 0.5
# A map that changes the predictions by more than this share of their spread is given up before its centre is fitted.
HOPELESS = 0.7


def table_symmetries(law: Law, flows: Sequence[Field]) -> Iterator[Entry]:
    """A generating set, beyond what the `flows` reach. Variables on which nothing depends are left alone."""
    group = Group(flows, law.samples.space.variables)
    idle = {name for field in flows if len(field) == 1 for name in field}
    # The logarithm of an absolute value does not show what a map does to the sign.
    idle |= set(law.signed)
    return group.generating_set(_beyond(group, law, idle))


def _beyond(group: Group, law: Law, idle: set[str]) -> Iterator[tuple[Signed, Entry]]:
    """The graded maps, plainest first, that the `group` lacks when their turn comes."""
    test, names = law.finite_test, law.samples.space.variables
    assert isinstance(test, FlowTest)
    for element in sorted(_involutions(names, idle, law.logarithmic), key=lambda each: plainness(each, len(names))):
        if element in group or (found := _centred(test, element)) is None:
            continue
        shifts, change, holds = found
        if law.keeps_relations and not law.keeps_relations(_images(test, element, shifts)):
            continue
        images = images_of(
            element, names, [0 if name in law.logarithmic else b for name, b in zip(names, shifts, strict=True)]
        )
        images |= {
            z: images[z] * sp.exp(b).evalf(4) for z, b in zip(names, shifts, strict=True) if b and z in law.logarithmic
        }
        if holds and law.samples.error <= WORST_EXACT:
            yield element, {"map": as_text(images)}
        elif change <= min(CONFIRMED * law.samples.error, SMALL):
            reason = f"it changes the predictions by {percent(change)}"
            yield element, {"map": as_text(images), "grade": APPROXIMATE, "reason": reason}


def _images(test: FlowTest, element: Signed, shifts: Sequence[sp.Expr]) -> Array:
    """Those of all the rows of a table that is no set."""
    return np.asarray(np.sign(element) * test.rows.values[..., np.abs(element) - 1] + np.array(shifts, float))


def _involutions(names: Sequence[str], idle: set[str], logarithmic: Sequence[str]) -> Iterator[Signed]:
    """A logarithm is only swapped, and only with another."""
    moving = [i + 1 for i, name in enumerate(names) if name not in idle]
    signed = [i for i in moving if names[i - 1] not in logarithmic]
    changes = [{i: -i for i in chosen} for count in {1, 2, len(signed)} for chosen in combinations(signed, count)]
    changes += [{i: j, j: i} for i, j in combinations(moving, 2) if (i in signed) == (j in signed)]
    changes += [{i: -j, j: -i} for i, j in combinations(signed, 2)]
    return (tuple(change.get(i, i) for i in range(1, len(names) + 1)) for change in changes if change)


def _centred(test: FlowTest, element: Signed) -> tuple[list[sp.Expr], float, bool] | None:
    """The simplest shift that serves, the change that it leaves, and whether that is within the function's error."""
    rows = test.rows.take(slice(ROWS))
    matrix = np.sign(element)[:, None] * np.eye(len(element))[np.abs(element) - 1]
    low, high, before = rows.values.min((0, 1)), rows.values.max((0, 1)), test.first(rows)

    def moved(shift: Array) -> Array:
        return (rows.values @ matrix.T + shift) * rows.present[..., None]

    def in_range(values: Array) -> Array:
        return ((low <= values) & (values <= high)).all(axis=(1, 2))

    # Applied twice, the map must restore each row, which leaves the shift these directions.
    directions = np.array(
        [
            d
            for d in dict.fromkeys(map(tuple, np.triu(np.eye(len(matrix)) - matrix)))
            if np.count_nonzero(d) and np.allclose(matrix @ d, np.negative(d))
        ]
    )
    directions = directions * (np.abs(directions) @ rows.spreads)[:, None] / 2
    shift = (np.eye(len(matrix)) - matrix) @ rows.values.mean((0, 1)) * (not rows.is_set)

    def changes(shift: Array) -> Array:
        inside = in_range(values := moved(shift))
        difference = np.nan_to_num(predicted(test.first, replace(rows, values=values), rows) - before)
        return (
            (difference * inside[:, None]).ravel() / (before.std() or 1)
            if inside.mean() >= OVERLAP
            else np.ones(before.size)
        )

    for d in directions[: OFFSETS_TRIED * (not rows.is_set)]:
        shift = min((shift + offset * d for offset in OFFSETS), key=lambda each: rms(changes(each)))
    for _ in range(STEPS * (not rows.is_set)):
        if rms(now := changes(shift)) > HOPELESS:
            return None
        slopes = np.array([(changes(shift + 1e-4 * d) - now) / 1e-4 for d in directions]).T
        steady = np.abs(slopes).max(axis=1) < 1e2
        shift = shift - np.linalg.lstsq(slopes[steady], now[steady], rcond=1e-3)[0] @ directions
    if (least := rms(changes(shift))) > SMALL:
        return None
    for tolerance in (2, 1, 0.01, CONFIRMED * least + 1e-9):
        simple = [simplest(b, tolerance * spread) for b, spread in zip(shift, rows.spreads, strict=True)]
        if rms(changes(np.array(simple, float))) <= CONFIRMED * least + 1e-9:
            if test.observed is not None and test.refutes(_images(test, element, simple)):
                return None
            inside = in_range(values := moved(np.array(simple, float)))
            judged = test.judged(rows.take(inside), [replace(rows, values=values).take(inside)])
            return (simple, judged.change, judged.holds) if judged else None
    return None
