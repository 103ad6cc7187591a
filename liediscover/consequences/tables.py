"""The discrete symmetries of a function of a table's rows: flips and swaps of its variables, about any centre.

On the graph of a function they act on the inputs, and the outputs follow by the affine map that fits best.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
import sympy as sp

from liediscover.arrays import Array, rms
from liediscover.consequences.grading import Entry
from liediscover.consequences.groups import Group, Signed, images_of, plainness
from liediscover.consequences.output_maps import matching_map, unmatched
from liediscover.data.table import Table
from liediscover.notation.numbers import percent, simplest
from liediscover.notation.parse import as_text
from liediscover.surrogate.law import APPROXIMATE, Law
from liediscover.surrogate.tabular.finite_test import FlowTest, Judged, predicted
from liediscover.symbolic.generator import Field
from liediscover.symbolic.taylor import evaluate
from liediscover.thresholds import CONFIRMED, SLIGHT, SMALL, WORST_EXACT

ROWS, STEPS = 300, 6
# The centre is first sought at these offsets from the mean, in spreads, along so many directions.
OFFSETS, OFFSETS_TRIED = (0, -0.3, 0.3, -0.6, 0.6), 2
# So many of the moved rows must lie within the range of the table, beyond which a fit says nothing.
OVERLAP = 0.5
# A map that changes the predictions by more than this share of their spread is given up before its centre is fitted.
HOPELESS = 0.7


def table_symmetries(law: Law, flows: Sequence[Field]) -> Iterator[Entry]:
    """A generating set, beyond what the `flows` reach. Variables on which nothing depends are left alone."""
    assert isinstance(law.finite_test, FlowTest)
    group = Group(flows, law.finite_test.rows.inputs)
    idle = {name for field in flows if len(field) == 1 for name in field}
    # The logarithm of an absolute value does not show what a map does to the sign.
    idle |= set(law.signed)
    return group.generating_set(_beyond(group, law, idle))


def _beyond(group: Group, law: Law, idle: set[str]) -> Iterator[tuple[Signed, Entry]]:
    """The graded maps, plainest first, that the `group` lacks when their turn comes."""
    test = law.finite_test
    assert isinstance(test, FlowTest)
    # A trained model has no error of its own by which to judge a near miss.
    names, is_model_graph = test.rows.inputs, law.kind == "model" and bool(test.rows.outputs)
    for element in sorted(_involutions(names, idle, law.logarithmic), key=lambda each: plainness(each, len(names))):
        if element in group or (found := _centred(test, element)) is None:
            continue
        shifts, of_outputs, judged = found
        if law.keeps_relations and not law.keeps_relations(_images(test, element, shifts)):
            continue
        images = images_of(
            element, names, [0 if name in law.logarithmic else b for name, b in zip(names, shifts, strict=True)]
        )
        images |= {
            z: images[z] * sp.exp(b).evalf(4) for z, b in zip(names, shifts, strict=True) if b and z in law.logarithmic
        }
        images |= of_outputs
        if judged.holds and law.samples.error <= WORST_EXACT:
            yield element, {"map": as_text(images)}
        elif judged.change <= (SLIGHT if is_model_graph else min(CONFIRMED * law.samples.error, SMALL)):
            reason = f"it changes the predictions by {percent(judged.change)}"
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


def _centred(test: FlowTest, element: Signed) -> tuple[list[sp.Expr], Field, Judged] | None:
    """The simplest shift that serves, the images of any outputs that move, and the test of the whole map."""
    rows, count = test.rows.take(slice(ROWS)), len(element)
    inputs, spreads = rows.values[..., :count], rows.spreads[:count]
    matrix = np.sign(element)[:, None] * np.eye(len(element))[np.abs(element) - 1]
    low, high, before = rows.values.min((0, 1)), rows.values.max((0, 1)), test.first(rows)

    def moved(shift: Array) -> Array:
        return _image(rows, matrix, shift).values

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
    directions = directions * (np.abs(directions) @ spreads)[:, None] / 2
    shift = (np.eye(len(matrix)) - matrix) @ inputs.mean((0, 1)) * (not rows.is_set)

    def changes(shift: Array) -> Array:
        inside = in_range(values := moved(shift))
        difference = np.nan_to_num(predicted(test.first, replace(rows, values=values), rows) - before)
        if inside.mean() < OVERLAP:
            return np.ones(before.size)
        if rows.outputs:
            return unmatched(rows, difference, inside).ravel()
        return (difference * inside[:, None]).ravel() / (before.std() or 1)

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
        simple = [simplest(b, tolerance * spread) for b, spread in zip(shift, spreads, strict=True)]
        if rms(changes(np.array(simple, float))) <= CONFIRMED * least + 1e-9:
            shift = np.array(simple, float)
            found = _judged(test, rows.take(in_range(moved(shift))), matrix, shift)
            if found and test.observed is not None and test.refutes(_measured_image(test, matrix, shift, found[0])):
                return None
            # A model is defined beyond its samples, and an exact map of it must hold there too.
            if found and found[1].holds and test.law.kind == "model":
                whole = _judged(test, test.rows, matrix, shift)
                found = found if whole and whole[1].holds else None
            return found and (simple, *found)
    return None


def _image(rows: Table, matrix: Array, shift: Array) -> Table:
    """With the inputs moved, and any outputs as they were."""
    values, count = rows.values.astype(float), len(matrix)
    values[..., :count] = (values[..., :count] @ matrix.T + shift) * rows.present[..., None]
    return replace(rows, values=values)


def _measured_image(test: FlowTest, matrix: Array, shift: Array, of_outputs: Field) -> Array:
    """The values of the measured rows after the whole map."""
    rows = test.measured
    values = _image(rows, matrix, shift).values
    for name, formula in of_outputs.items():
        values[rows.present, rows.names.index(name)] = evaluate(formula, rows.points)
    return values


def _judged(test: FlowTest, rows: Table, matrix: Array, shift: Array) -> tuple[Field, Judged] | None:
    """The images of any outputs that move, and the finite test of the whole map."""
    image = _image(rows, matrix, shift)
    if (matched := matching_map(test, image) if rows.outputs else (image, {})) is None:
        return None
    judged = test.judged(rows, [matched[0]])
    return (matched[1], judged) if judged else None
