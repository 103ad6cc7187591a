"""The affine map of a function's outputs that matches a flip or a swap of its inputs."""

from dataclasses import replace

import numpy as np
import sympy as sp

from liediscover.arrays import Array, rms
from liediscover.criterion.spectrum import DEPENDENT
from liediscover.data.table import Table
from liediscover.notation.numbers import simplest
from liediscover.surrogate.tabular.finite_test import FlowTest, predicted
from liediscover.symbolic.generator import Field
from liediscover.thresholds import CONFIRMED, SMALL

# Coefficients are rounded by these shares of an output's spread, the coarsest first.
TOLERANCES = (1e-1, 1e-2, 1e-3, 1e-5, 1e-7)


def unmatched(rows: Table, defects: Array, inside: Array) -> Array:
    """What no affine function of the outputs explains of the `defects` on a graph, at the rows that are `inside`."""
    used = (rows.present & inside[:, None]).reshape(-1, 1)
    outputs = (rows.values / rows.spreads)[..., len(rows.inputs) :].reshape(len(used), -1)
    design, wanted = np.column_stack([used, outputs * used]), defects.reshape(outputs.shape) * used
    return wanted - design @ np.linalg.lstsq(design, wanted)[0]


def matching_map(test: FlowTest, image: Table) -> tuple[Table, Field] | None:
    """For rows whose inputs have been moved: those rows with y → Cy + d, and the formulas of the outputs that move.

    None if that map does not restore the outputs when it is applied twice, as the map of the inputs does.
    """
    count, present = len(image.inputs), image.present
    before = image.values[present][:, count:]
    defects = predicted(test.first, image, image)
    after = before + defects.reshape(*present.shape, -1)[present] * test.rows.spreads[count:]
    if not (defined := np.isfinite(after).all(axis=1)).any():
        return None
    design, units = np.column_stack([np.ones(len(before)), before]), np.array([y.std() or 1 for y in before.T])
    sizes = np.append(1, units)
    simple = [_simplest_fit(design[defined], after[defined, k], sizes, units[k], own=k + 1) for k in range(len(units))]
    weights = np.array(simple, float).T
    if rms((design @ weights @ weights[1:] + weights[0] - before) / units) > SMALL:
        return None
    values = image.values.astype(float)
    values[present, count:] = design @ weights
    formulas = sp.Matrix(simple) * sp.Matrix([1, *map(sp.Symbol, image.outputs)])
    images = {name: value for name, value in zip(image.outputs, formulas, strict=True) if value != sp.Symbol(name)}
    return replace(image, values=values), images


def _simplest_fit(design: Array, wanted: Array, sizes: Array, unit: float, own: int) -> list[sp.Expr]:
    """Rounded weights for the columns of `design`, of which the first is constant and each has its own of `sizes`.

    Outputs may be dependent, so a single column is preferred where it does as well, and first the output's `own`.
    """

    def fitted(columns: list[int]) -> Array:
        weights = np.zeros(len(sizes))
        centred = (design - design.mean(axis=0))[:, columns] / sizes[columns]
        weights[columns] = np.linalg.lstsq(centred, wanted - wanted.mean(), rcond=DEPENDENT)[0] / sizes[columns]
        weights[0] = np.mean(wanted - design @ weights)
        return weights

    every = list(range(1, len(sizes)))
    allowed = CONFIRMED * rms(design @ fitted(every) - wanted) + TOLERANCES[-1] * unit
    for weights in (np.eye(len(sizes))[own], *map(fitted, [*([j] for j in (own, *every)), every])):
        for tolerance in TOLERANCES if rms(design @ weights - wanted) <= allowed else ():
            simple = list(map(simplest, weights.tolist(), tolerance * unit / sizes))
            if rms(design @ np.array(simple, float) - wanted) <= allowed:
                return simple
    return list(map(sp.Float, weights))
