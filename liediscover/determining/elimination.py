"""Sparse Gaussian elimination over any exact field, and the linear relations among formulas that it gives."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from math import prod
from typing import Any

import sympy as sp

from liediscover.symbolic.ring import Polynomial, Ring, value_at

# Unknown to its coefficient, which is not zero.
Row = dict[int, Any]
# The equations of a system, each with a formula for some of the unknowns.
Blocks = Iterable[Mapping[int, Polynomial]]


class Elimination:
    """Each row is solved for its largest unknown. `solved` gives that in terms of smaller ones."""

    def __init__(self, rows: Iterable[Row] = ()) -> None:
        self.solved: dict[int, Row] = {}
        self._users: dict[int, set[int]] = defaultdict(set)
        for row in rows:
            self.add(row)

    def add(self, row: Row) -> bool:
        """Whether `row` is independent of those before it."""
        rest: Row = {}
        for unknown, c in row.items():
            _add(rest, self.solved.get(unknown, {unknown: 1}), c)
        if not rest:
            return False
        factor = -1 / rest.pop(pivot := max(rest))
        self.solved[pivot] = value = {unknown: c * factor for unknown, c in rest.items()}
        users = [user for user in self._users.pop(pivot, ()) if pivot in self.solved[user]]
        for user in users:
            _add(self.solved[user], value, self.solved[user].pop(pivot))
        for unknown in value:
            self._users[unknown].update((pivot, *users))
        return True

    def null_vector(self, free: int) -> Row:
        return {user: self.solved[user][free] for user in self._users[free] if free in self.solved[user]} | {free: 1}


def _add(total: Row, row: Row, factor: Any) -> None:
    for unknown, c in row.items():
        if value := total.get(unknown, 0) + c * factor:
            total[unknown] = value
        else:
            total.pop(unknown, None)


def split(ring: Ring, blocks: Blocks, varying: Sequence[bool]) -> list[Row]:
    return [row for rows in split_by_product(ring, blocks, varying) for row in rows.values()]


def split_by_product(ring: Ring, blocks: Blocks, varying: Sequence[bool]) -> Iterator[dict[tuple[int, ...], Row]]:
    """For each block, one row for each product of the `varying` generators. Its entries hold the other generators."""
    for block in blocks:
        by_product: dict[tuple[int, ...], dict[int, dict[tuple[int, ...], Any]]] = defaultdict(
            lambda: defaultdict(dict)
        )
        parts = cache(
            lambda powers: [tuple(n * (v == side) for n, v in zip(powers, varying, strict=True)) for side in (1, 0)]
        )
        for unknown, value in zip(block, ring.reduced(list(block.values())), strict=True):
            for powers, c in value.terms():
                product, rest = parts(powers)
                by_product[product][unknown][rest] = c
        yield {key: {j: ring.context.from_dict(terms) for j, terms in row.items()} for key, row in by_product.items()}


def varying_with(ring: Ring, symbols: Iterable[sp.Symbol]) -> list[bool]:
    """The generators that depend on `symbols`, and i if no other constant is complex: the unknowns are real."""
    varying = ring.involving(symbols)
    unit = [meaning in (sp.I, -sp.I) for meaning in ring.meanings] or [False]
    real = all(v or i or not meaning.has(sp.I) for v, i, meaning in zip(varying, unit, ring.meanings, strict=False))
    return [v or (i and real) for v, i in zip(varying, unit, strict=True)]


class Relations:
    """The constant weights with which the columns of `blocks` sum to zero, whatever the values of `symbols`.

    Each relation ends in its own column, one of `dependent`, and holds otherwise only earlier independent ones.
    """

    def __init__(self, ring: Ring, blocks: Blocks, count: int, symbols: Iterable[sp.Symbol]) -> None:
        self.ring, self._elimination, point = ring, Elimination(), ring.point()
        rows = sorted(split(ring, blocks, varying_with(ring, symbols)), key=len)
        self._modular = [{-j: value_at(entry, point) for j, entry in row.items()} for row in rows]
        self._rows = [pair for pair in zip(rows, self._modular, strict=True) if self._elimination.add(pair[1])]
        self.dependent = [j for j in range(count) if -j not in self._elimination.solved]

    def weights(self, last: int) -> dict[int, sp.Expr]:
        """A prime shows which columns take part. Only those are solved for exactly."""
        support, chosen = set(self._elimination.null_vector(-last)), Elimination()
        rows = [
            {-j: entry for j, entry in row.items() if -j in support}
            for row, modular in self._rows
            if chosen.add({j: c for j, c in modular.items() if j in support})
        ]
        used = sorted({i for row in rows for entry in row.values() for i, n in enumerate(entry.degrees()) if n > 0})
        stand_ins = [sp.Dummy() for _ in used]
        field = sp.QQ[tuple(stand_ins)].get_field() if used else sp.QQ

        def number(entry: Polynomial) -> Any:
            terms = (
                prod(
                    (z ** int(powers[i]) for i, z in zip(used, getattr(field, "gens", ()), strict=True)),
                    start=field.one,
                )
                * sp.QQ(int(c.p), int(c.q))
                for powers, c in entry.terms()
            )
            return sum(terms, field.zero)

        exact = Elimination({j: number(entry) for j, entry in row.items()} for row in rows).null_vector(-last)
        meanings = {z: self.ring.meanings[i] for i, z in zip(used, stand_ins, strict=True)}
        weights = {-j: field.to_sympy(field.one * c).xreplace(meanings) for j, c in sorted(exact.items(), reverse=True)}
        return {j: _tidy(weight) for j, weight in weights.items()} if used else weights


def _tidy(weight: sp.Expr) -> sp.Expr:
    if weight.has(sp.I):
        weight = sp.simplify(weight.rewrite(sp.cos))
    if any(not power.exp.is_Integer for power in weight.atoms(sp.Pow)):
        weight = sp.expand(sp.radsimp(weight))
    return sp.factor(weight)
