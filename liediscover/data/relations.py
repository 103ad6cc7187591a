"""Columns of a table that are computed from others, such as a Reynolds number."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np
import sympy as sp

from liediscover.arrays import Array, rms
from liediscover.data.table import Table
from liediscover.thresholds import TRUSTED_SHARE

ROWS = 1000
# A column is computed if a formula leaves less than this share of its spread, as rounding to three digits does.
COMPUTED = 5e-3
# A term is needed, and a longer formula is better, if it lowers the residual by this factor. Below FLOOR all are alike.
GAIN, FLOOR = 3.0, 1e-11
# Any formula passes through few enough points, so each of its terms needs so many distinct ones.
POINTS_PER_TERM = 3
MOST_PAIRED, MOST_FIXED = 10, 24
DENOMINATOR = 12


@dataclass(frozen=True)
class Relation:
    """`left`, a function of the input in the position `column`, equals `right` at every row.

    Both are written in `symbols`, which stand for the variables and then for the fixed columns.
    """

    column: int
    left: sp.Expr
    right: sp.Expr
    symbols: tuple[sp.Symbol, ...]

    def normal(self, table: Table) -> Array:
        """The gradient of `left - right` along the variables, with the shape (row, variable)."""
        slopes = [(self.left - self.right).diff(z) for z in self.symbols[: len(table.names)]]
        return np.stack(
            np.broadcast_arrays(*sp.lambdify(self.symbols, slopes)(*inputs_of(table).T), table.targets)[:-1], 1
        )

    def is_kept(self, table: Table, images: Array) -> bool:
        """Whether it holds about as well at the `images` of the rows, which are like `table.values`."""
        sides = sp.lambdify(self.symbols, [self.left, self.left - self.right])
        with np.errstate(all="ignore"):
            left, before = sides(*inputs_of(table).T)
            after = sides(*inputs_of(replace(table, values=images)).T)[1]
        allowed = GAIN * (rms(before) + COMPUTED * np.median(np.abs(left - np.median(left))))
        return bool(np.mean(np.abs(after) <= allowed) >= TRUSTED_SHARE)

    def __str__(self) -> str:
        left, right = self.left, self.right
        if isinstance(left, sp.log):
            left, right = left.args[0], sp.Mul(*(sp.exp(term) for term in sp.Add.make_args(right)))
        return (
            f"{left} = {sp.sstr(right.xreplace({f: sp.Float(f, 6) for f in right.atoms(sp.Float)}), full_prec=False)}"
        )


def inputs_of(table: Table) -> Array:
    """The variables and then the fixed columns of a table that is no set, with the shape (row, input)."""
    return np.hstack([table.values[:, 0], table.fixed]).astype(float)


def relations(table: Table) -> list[Relation]:
    """Each variable, from the last to the first, is regressed on the inputs that are not yet known to be computed.

    The forms are products of powers, linear and quadratic polynomials, their roots, logarithms and exponentials.
    """
    if table.is_set:
        return []
    inputs = inputs_of(table)[:, : len(table.names) + MOST_FIXED]
    fixed = list(table.account.get("fixed", ()))
    fixed += [f"fixed{i}" for i in range(len(fixed), table.fixed.shape[1])]
    signs = [{"positive": True} if (column > 0).all() else {"real": True} for column in inputs_of(table).T]
    headings = [*table.names, *(f"'{key}'" if key in table.names else key for key in fixed)]
    symbols = tuple(sp.Symbol(name, **sign) for name, sign in zip(headings, signs, strict=False))
    inputs = inputs[np.random.default_rng(0).permutation(len(inputs))[:ROWS]]
    free = {z: column for z, column in zip(symbols, inputs.T, strict=False) if np.ptp(column)}
    found = []
    for column, z in reversed(list(enumerate(symbols[: len(table.names)]))):
        others = {other: values for other, values in free.items() if other != z}
        best, least = None, GAIN * COMPUTED
        for left, values, terms in _forms(z, inputs[:, column], others):
            if least > GAIN * FLOOR and (fit := _regressed(values, terms)) and GAIN * fit[1] < least:
                best, least = Relation(column, left, fit[0], symbols), fit[1]
        if best:
            found.append(best)
            free = others
    return found[::-1]


def _forms(
    z: sp.Symbol, values: Array, others: dict[sp.Symbol, Array]
) -> Iterator[tuple[sp.Expr, Array, dict[sp.Expr, Array]]]:
    """A left side, its values, and the terms of the right side; the simplest come first."""
    logs = {sp.log(abs(other)): np.log(np.abs(column)) for other, column in others.items() if column.all()}
    yield z, values, others
    if values.all():
        yield sp.log(abs(z)), np.log(np.abs(values)), logs
        yield sp.log(abs(z)), np.log(np.abs(values)), others
    yield z, values, logs
    if len(others) <= MOST_PAIRED:
        products = {a * b: others[a] * others[b] for a, b in combinations_with_replacement(others, 2)}
        ratios = {a / b: others[a] / others[b] for a in others for b in others if a != b and others[b].all()}
        waves = {f(a): g(others[a]) for a in others for f, g in ((sp.sin, np.sin), (sp.cos, np.cos))}
        yield z, values, others | products
        yield z**2, values**2, others | products
        yield z, values, others | ratios
        yield z, values, others | waves


def _regressed(values: Array, terms: dict[sp.Expr, Array]) -> tuple[sp.Expr, float] | None:
    """The sum of the fewest `terms` that gives the `values`, by backward elimination, and the share that it leaves."""
    terms = {term: column for term, column in terms.items() if np.ptp(column)}
    if not terms or not np.ptp(values) or len(values) < POINTS_PER_TERM * len(terms):
        return None
    design = np.stack(list(terms.values()), axis=1)
    standard, wanted = (design - design.mean(0)) / design.std(0), (values - values.mean()) / values.std()
    # Against the typical deviation, as a few huge rows are easily fitted.
    typical = float(np.median(np.abs(wanted - np.median(wanted)))) or 1.0

    def solved(kept: list[int]) -> tuple[Array, float]:
        weights = np.linalg.lstsq(standard[:, kept], wanted, rcond=1e-10)[0]
        return weights, max(rms(standard[:, kept] @ weights - wanted) / typical, FLOOR)

    kept = list(range(len(terms)))
    if (least := solved(kept)[1]) > COMPUTED:
        return None
    for j in reversed(range(len(terms))):
        if (fewer := [i for i in kept if i != j]) and solved(fewer)[1] <= GAIN * least:
            kept = fewer
    if len(np.unique(design[:, kept], axis=0)) < POINTS_PER_TERM * (len(kept) + 1):
        return None
    weights, share = solved(kept)
    weights, allowed = weights * values.std() / design.std(0)[kept], GAIN * share * typical * values.std()
    numbers = [sp.Rational(weight).limit_denominator(DENOMINATOR) for weight in weights]
    if np.std(values - design[:, kept] @ np.array(numbers, float)) > allowed:
        numbers = list(map(sp.Float, weights))
    constant = float(np.mean(values - design[:, kept] @ np.array(numbers, float)))
    right = sum(number * list(terms)[j] for number, j in zip(numbers, kept, strict=True))
    return right + (constant if abs(constant) > allowed else 0), share
