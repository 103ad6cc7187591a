"""The sum of generators, if any, under which the first trajectory is its own image."""

from collections.abc import Sequence

import numpy as np
import scipy  # It loads each subpackage on first use, and a typed equation needs few.
import sympy as sp
from scipy import linalg

from liediscover.arrays import Array
from liediscover.consequences.grading import Entry
from liediscover.data.trajectories import Trajectories
from liediscover.notation.numbers import rounded
from liediscover.notation.parse import as_text
from liediscover.symbolic.generator import Field, weighted_sum
from liediscover.symbolic.taylor import evaluate
from liediscover.thresholds import SELF_SIMILAR, SIMPLER

# Points kept on each axis, by the number of axes; and the width of the averages, as a share of an axis.
MOST_POINTS, BLUR = {2: 256, 3: 48, 4: 20}, 0.025
DIGITS, MOST_GENERATORS = 4, 16


def collapse(fields: Sequence[Field], data: Trajectories) -> Entry | None:
    """With the `residual` of φ = τ u_t + ξ u_x as a share of τ u_t, and the `exponents` and `origin` of a scaling.

    Only a grid in time and space is tested.
    """
    if data.is_steady or data.is_scattered:
        return None
    space, block = data.space, data.blocks[0]
    fixed = [
        field
        for field in fields
        if not any(field[z].has(*space.symbols[len(block.axes) :]) for z in field if z in space.independent)
    ]
    fields = sorted(fixed, key=lambda field: sum(map(sp.count_ops, field.values())))[:MOST_GENERATORS]
    if not any("t" in field for field in fields):
        return None
    cuts = [slice(None, None, -(-len(axis) // MOST_POINTS[len(block.axes)])) for axis in block.axes]
    lines, values = [axis.points[cut] for axis, cut in zip(block.axes, cuts, strict=True)], block.values[0][:, *cuts]
    points = dict(zip(space.variables, (*np.ix_(*lines), *values), strict=True))
    slopes = [np.gradient(field, *lines) for field in values]
    widths = [max(BLUR * len(line), 0.5) for line in lines]
    inside = tuple(slice(round(2 * width), -round(2 * width)) for width in widths)

    def averaged(field: Field, among: Sequence[str]) -> Array:
        rates = {name: evaluate(field[name], points) for name in among if name in field}
        parts = (
            sum((rates.get(z, 0) * slope for z, slope in zip(space.independent, own, strict=True)), 0 * u)
            - rates.get(name, 0)
            for name, u, own in zip(space.dependent, values, slopes, strict=True)
        )
        blurred = (
            scipy.ndimage.gaussian_filter(part / (u.std() or 1), widths)[inside]
            for part, u in zip(parts, values, strict=True)
        )
        return np.concatenate([each.ravel() for each in blurred])

    defects, motions = (np.array([averaged(field, among) for field in fields]) for among in (space.variables, ["t"]))
    kept = np.flatnonzero(np.isfinite(defects).all(axis=1)).tolist()
    sizes = np.linalg.norm(np.nan_to_num([defects, motions]), axis=(0, 2)) + 1e-300
    top, bottom = ((each := np.nan_to_num(rows) / sizes[:, None]) @ each.T for rows in (motions, defects))

    def best(among: list[int]) -> tuple[float, Array]:
        gains, weights = linalg.eigh(
            top[np.ix_(among, among)], bottom[np.ix_(among, among)] + 1e-14 * np.eye(len(among))
        )
        return float(max(gains[-1], 1e-30) ** -0.5), weights[:, -1] / sizes[among]

    least = best(kept)[0] if kept else np.inf
    for j in kept[::-1]:
        if len(kept) > 1 and best(rest := [i for i in kept if i != j])[0] <= min(SIMPLER * least, SELF_SIMILAR):
            kept = rest
    if least > SELF_SIMILAR:
        return None
    residual, weights = best(kept)
    found = weighted_sum(weights, [fields[j] for j in kept], space.variables)
    pace = evaluate(found["t"], points)
    if not (np.all(pace > 0) or np.all(pace < 0)):
        return None
    unit = found["t"].as_ordered_terms()[0].as_coeff_Mul()[0]
    found = {name: rounded(sp.expand(value / unit), DIGITS) for name, value in found.items()}
    return {"generator": as_text(found), "residual": residual} | _of_scaling(found)


def _of_scaling(field: Field) -> Entry:
    """z − origin grows as (t − origin) to its exponent."""
    rates = {name: value.diff(sp.Symbol(name)) for name, value in field.items()}
    if not all(
        rate.is_number and rate and field[name].free_symbols == {sp.Symbol(name)} for name, rate in rates.items()
    ):
        return {}
    origin = {name: float(-field[name].subs(name, 0) / rate) for name, rate in rates.items()}
    return {"exponents": {name: float(rate) for name, rate in rates.items() if name != "t"}, "origin": origin}
