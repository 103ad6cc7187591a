"""A finite Lie algebra from its structure constants: derived series, centre, Levi decomposition, name and adjoint."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import combinations, islice, pairwise, product
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from sympy.polys.matrices import DomainMatrix

from liediscover.algebra.commutators import Commutator
from liediscover.algebra.families import Family
from liediscover.symbolic.generator import Generator

# A subspace, as the rows of a matrix in reduced echelon form.
Space: TypeAlias = DomainMatrix
EPSILON = sp.Symbol("ε", real=True)
# The real semisimple algebras by dimension and by the number of positive eigenvalues of the Killing form.
SEMISIMPLE = {
    (3, 0): "so(3)", (3, 2): "sl(2, ℝ)",
    (6, 0): "so(4)", (6, 2): "sl(2, ℝ) ⊕ so(3)", (6, 3): "so(3, 1)", (6, 4): "sl(2, ℝ) ⊕ sl(2, ℝ)",
    (8, 0): "su(3)", (8, 4): "su(2, 1)", (8, 5): "sl(3, ℝ)",
    (10, 0): "so(5)", (10, 4): "so(4, 1)", (10, 6): "so(3, 2)",
}  # fmt: skip
SIMPLE = {(15, 0): "so(6)", (15, 5): "so(5, 1)", (15, 8): "so(4, 2)", (15, 9): "sl(4, ℝ)", (24, 14): "sl(5, ℝ)"}
# Further names of algebras that equal their derived algebra, where the parts leave just one such.
PERFECT = {
    "sl(2, ℝ) ⋉ ℝ²": "the special affine algebra",
    "sl(2, ℝ) ⋉ h(3)": "the Schrödinger algebra",
    "so(3) ⋉ ℝ³": "the Euclidean algebra",
    "so(3, 1) ⋉ ℝ⁴": "the Poincaré algebra",
}
MOST_SIGNS = 8
RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")


class LieAlgebra:
    """The span of `generators`, which is closed under the bracket. `members` are their places in the result, from 0.

    Named constants are generic. Subalgebras are given as lists of generators that span them.
    """

    def __init__(self, generators: Sequence[Generator], members: Sequence[int], table: Iterable[Commutator]) -> None:
        self.generators, self.members, self.dimension = list(generators), list(members), len(members)
        place, n = {member: i for i, member in enumerate(members)}, len(members)
        entries: dict[tuple[int, int], sp.Expr] = {}
        for each in table:
            for k, c in (each.equals or {}).items():
                i, j = place[each.left], place[each.right]
                entries[i * n + j, place[k]], entries[j * n + i, place[k]] = c, -c
        constants = DomainMatrix.from_Matrix(sp.SparseMatrix(n * n, n, entries), extension=True).to_field()
        self._field = constants.domain
        # A row vector x times the ith of these is [v_i, x].
        self._ad = [constants[i * n : (i + 1) * n, :] for i in range(n)]
        self._whole = DomainMatrix.eye(n, self._field)

    def __repr__(self) -> str:
        return f"{self.name}, of dimension {self.dimension}"

    @property
    def derived_series(self) -> list[list[Generator]]:
        """The algebra, its derived algebra, that of the latter and so on, until nothing changes."""
        return list(map(self._spanning, self._series(self._whole)))

    @property
    def centre(self) -> list[Generator]:
        return self._spanning(self._centre(self._whole))

    @property
    def radical(self) -> list[Generator]:
        """The largest solvable ideal."""
        return self._spanning(self._radical)

    @property
    def levi(self) -> list[Generator]:
        """A semisimple subalgebra that complements the radical."""
        return self._spanning(self._levi)

    @cached_property
    def name(self) -> str:
        """The usual one if there is one, and else its kind, such as "solvable"."""
        levi, radical = self._levi, self._radical
        if not (levi.shape[0] and radical.shape[0]):
            return self._semisimple_name() if levi.shape[0] else self._solvable_name(radical)
        rest = self._solvable_name(radical)
        rest = f"({rest}, of dimension {radical.shape[0]})" if rest.isalpha() else f"({rest})" if " ⊕" in rest else rest
        first = f"({self._semisimple_name()})" if " ⊕" in self._semisimple_name() else self._semisimple_name()
        name = f"{first} {'⋉' if self._bracket(levi, radical).shape[0] else '⊕'} {rest}"
        return name + f", {PERFECT.get(name)}" * (name in PERFECT and len(self._series(self._whole)) == 1)

    def adjoint_table(self) -> list[list[dict[int, sp.Expr]]]:
        """Entry [i][j] is Ad(exp(ε v_i)) v_j = v_j − ε [v_i, v_j] + …, as the weight of each of the `members`."""
        return [self._weights(_exponential(-ad)) for ad in self._ad]

    def summary(self) -> dict[str, Any]:
        """The section `structure` of `result.json`."""
        parts = {"centre": self._centre(self._whole), "radical": self._radical, "levi": self._levi}
        spelled = {
            key: [{str(k): str(w) for k, w in row.items()} for row in self._weights(space.to_Matrix())]
            for key, space in parts.items()
        }
        series = [space.shape[0] for space in self._series(self._whole)]
        return {"members": self.members, "name": self.name, "derived_series": series} | spelled

    def _weights(self, rows: sp.Matrix) -> list[dict[int, sp.Expr]]:
        return [{k: w for k, w in zip(self.members, row, strict=True) if w != 0} for row in rows.tolist()]

    def _spanning(self, space: Space) -> list[Generator]:
        rows = space.to_Matrix().tolist()
        return [
            sum((g * w for w, g in zip(row, self.generators, strict=True) if w != 0), Generator({})) for row in rows
        ]

    def _none(self) -> Space:
        return DomainMatrix.zeros((0, self.dimension), self._field)

    def _ad_of(self, vector: DomainMatrix) -> DomainMatrix:
        zero = DomainMatrix.zeros((self.dimension,) * 2, self._field)
        return _sum(zero, *(self._ad[i] * c for (_, i), c in vector.to_dok().items()))

    def _annihilator(self, space: Space) -> DomainMatrix:
        """A row vector times this matrix is zero just if it lies in `space`."""
        return (space.nullspace() if space.shape[0] else self._whole).transpose()

    def _bracket(self, one: Space, other: Space) -> Space:
        return _span(self._none().vstack(*(other * self._ad_of(one[i, :]) for i in range(one.shape[0]))))

    def _series(self, space: Space, lower_central: bool = False) -> list[Space]:
        series = [space]
        while True:
            lower = self._bracket(space if lower_central else series[-1], series[-1])
            if lower.shape[0] == series[-1].shape[0]:
                return series
            series.append(lower)

    def _centre(self, space: Space) -> Space:
        first, *rest = (space * self._ad_of(space[i, :]) for i in range(space.shape[0]))
        return _span(first.hstack(*rest).transpose().nullspace() * space)

    @cached_property
    def _killing(self) -> DomainMatrix:
        entries, zero = [ad.to_dok() for ad in self._ad], self._field.zero
        rows = [[sum((c * b[j, i] for (i, j), c in a.items() if (j, i) in b), zero) for b in entries] for a in entries]
        return DomainMatrix(rows, (self.dimension,) * 2, self._field).to_sparse()

    @cached_property
    def _radical(self) -> Space:
        """By Cartan's criterion, it is orthogonal to the derived algebra in the Killing form."""
        derived = self._bracket(self._whole, self._whole)
        return _span((derived * self._killing).nullspace()) if derived.shape[0] else self._whole

    @cached_property
    def _levi(self) -> Space:
        """A complement of the radical, corrected down the radical's derived series until it is closed."""
        taken = self._radical.rref()[1]
        free = [i for i in range(self.dimension) if i not in taken]
        if not free or not taken:
            return self._whole if free else self._none()
        levi, series = self._whole.extract(free, range(self.dimension)), self._series(self._radical)
        # A vector times this matrix gives its coordinates along the complement.
        quotient = self._annihilator(self._radical) * (levi * self._annihilator(self._radical)).inv()
        for upper, lower in pairwise(series):
            levi = self._closed_modulo(lower, levi, upper, quotient)
        return _span(levi)

    def _closed_modulo(self, lower: Space, levi: Space, upper: Space, quotient: DomainMatrix) -> Space:
        """Each row x_k of `levi` plus some y_k of `upper`.

        That changes the defect [x_i, x_j] − Σ c_k x_k by [x_i, y_j] − [x_j, y_i] − Σ c_k y_k, modulo `lower`.
        """
        rows, size, test = range(levi.shape[0]), upper.shape[0], self._annihilator(lower)
        ads, columns = [self._ad_of(levi[i, :]) for i in rows], []
        for i, j in combinations(rows, 2):
            c = (bracket := levi[j, :] * ads[i]) * quotient
            changes = [
                upper * _sum(self._whole * -c[0, k].element, *[ads[i]] * (k == j), *[-ads[j]] * (k == i)) for k in rows
            ]
            columns.append(self._none().vstack(*changes, _sum(bracket, -c * levi)) * test)
        weights = columns[0].hstack(*columns[1:]).transpose().nullspace(divide_last=True)
        weights = weights[weights.shape[0] - 1, :]
        return _sum(levi, self._none().vstack(*(weights[:, k * size : (k + 1) * size] * upper for k in rows)))

    def _semisimple_name(self) -> str:
        """It must be the same for several signs of the named constants."""
        levi, counts = self._levi, set()
        form = (levi * self._killing * levi.transpose()).to_Matrix()
        constants = sorted(form.free_symbols, key=str)
        for signs in islice(product((1, -1), repeat=len(constants)), MOST_SIGNS):
            values = {
                z: sign * sp.Rational(13 + i, 10) for i, (z, sign) in enumerate(zip(constants, signs, strict=True))
            }
            numbers = np.array(form.xreplace(values), dtype=complex)
            if np.isfinite(numbers).all() and not numbers.imag.any():
                counts.add(int((np.linalg.eigvalsh(numbers.real) > 0).sum()))
        key, ideal = (levi.shape[0], counts.pop() if len(counts) == 1 else -1), levi[0, :]
        for _ in range(levi.shape[0] if key in SIMPLE else 0):
            ideal = self._bracket(levi, ideal)
        return SIMPLE[key] if ideal.shape[0] == levi.shape[0] else SEMISIMPLE.get(key, "semisimple")

    def _solvable_name(self, space: Space) -> str:
        n, derived = space.shape[0], self._bracket(space, space)
        if not derived.shape[0]:
            return "ℝ" + str(n).translate(RAISED) * (n > 1)
        central, nilpotent = self._centre(space).shape[0], not self._series(space, lower_central=True)[-1].shape[0]
        if derived.shape[0] == 1:
            name, spare = (f"h({n - central + 1})", central - 1) if nilpotent else ("aff(1)", central)
            return name + (" ⊕ ℝ" + str(spare).translate(RAISED) * (spare > 1)) * bool(spare)
        if n == 3:
            outer = next(space[i, :] for i in range(n) if _span(derived.vstack(space[i, :])).shape[0] == n)
            action = (derived * self._ad_of(outer)).extract([0, 1], derived.rref()[1]).to_Matrix()
            if action.trace() == 0 and action.det().is_number:
                return "e(2)" if action.det() > 0 else "e(1, 1)"
        return "nilpotent" if nilpotent else "solvable"


def lie_algebra(
    generators: Sequence[Generator], table: Sequence[Commutator], families: Sequence[Family]
) -> LieAlgebra | None:
    """That of the generators beside the families. None if there are none, or if a bracket leaves their span."""
    infinite = {i for family in families for i in family.members}
    members = [i for i in range(len(generators)) if i not in infinite]
    own = [each for each in table if not {each.left, each.right} & infinite]
    if not members or any(each.equals is None or set(each.equals) & infinite for each in own):
        return None
    return LieAlgebra([generators[i] for i in members], members, own)


def _sum(first: DomainMatrix, *rest: DomainMatrix) -> DomainMatrix:
    """sympy cannot add sparse matrices whose entries are general formulas."""
    if first.domain.is_EX:
        return sum((each.to_dense() for each in rest), first.to_dense()).to_sparse()
    return sum(rest, first)


def _span(rows: DomainMatrix) -> Space:
    reduced, pivots = rows.rref()
    return reduced[: len(pivots), :].to_sparse()


def _exponential(matrix: DomainMatrix) -> sp.Matrix:
    """exp(ε `matrix`). Most are nilpotent or diagonal, and need no eigenvectors."""
    n, entries = matrix.shape[0], matrix.to_Matrix()
    if entries.is_diagonal():
        return sp.diag(*(sp.exp(EPSILON * each) for each in entries.diagonal()))
    if (matrix**n).is_zero_matrix:
        powers = ((k, matrix**k) for k in range(n))
        return sum(
            (each.to_Matrix() * EPSILON**k / sp.factorial(k) for k, each in powers if not each.is_zero_matrix),
            sp.zeros(n),
        )
    return (
        (EPSILON * entries)
        .exp()
        .applyfunc(lambda each: sp.simplify(each.rewrite(sp.cos)) if each.has(sp.I) else sp.expand(each))
    )
