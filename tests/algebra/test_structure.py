"""The structure of a Lie algebra, in whatever basis."""

from functools import cache

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from support import arrays, texts, without_search

import liediscover
from liediscover.algebra.solved import as_sum, exact_commutators
from liediscover.algebra.structure import EPSILON, LieAlgebra


@cache
def found(text):
    return liediscover.discover(text, config={"search.iterations": 0, "algebra.seconds": 0})


@pytest.mark.parametrize(
    ("text", "name", "series", "centre", "levi"),
    [
        ("u_t = u_xx", "sl(2, ℝ) ⋉ h(3), the Schrödinger algebra", [6], 1, 3),
        ("u_t + u u_x = nu u_xx", "sl(2, ℝ) ⋉ ℝ², the special affine algebra", [5], 0, 3),
        ("u_t + u u_x + u_xxx = 0", "solvable", [4, 3, 1, 0], 0, 0),
        ("u_t = (u^(-4/3) u_x)_x", "sl(2, ℝ) ⊕ aff(1)", [5, 4, 3], 0, 3),
        ("y'' = -k y", "sl(3, ℝ)", [8], 0, 8),
        ("u_xx + u_yy + u_zz = sin(u)", "so(3) ⋉ ℝ³, the Euclidean algebra", [6], 0, 3),
        ("u_xx + u_yy = sin(u)", "e(2)", [3, 2, 0], 0, 0),
        ("u_tt = u_xx + u_yy + u^5", "so(3, 2)", [10], 0, 10),
        ("u_t + u u_x + u_xx + u_xxxx = 0", "h(3)", [3, 1, 0], 1, 0),
    ],
)
def test_known_algebras_are_recognised(text, name, series, centre, levi):
    algebra = found(text).algebra
    assert (algebra.name, list(map(len, algebra.derived_series))) == (name, series)
    assert (len(algebra.centre), len(algebra.levi), len(algebra.radical)) == (centre, levi, series[0] - levi)


@given(st.permutations(range(6)), st.lists(st.integers(-2, 2), min_size=15, max_size=15))
def test_the_levi_factor_closes_in_any_basis(order, numbers):
    result, weights = found("u_t = u_xx"), iter(numbers)
    old = [result.algebra.generators[i] for i in order]
    basis = [sum((next(weights) * g for g in old[:i]), old[i]) for i in range(6)]
    algebra = LieAlgebra(basis, range(6), exact_commutators([g.components for g in basis], result.space))
    a, b, c = levi = algebra.levi
    brackets = (v.bracket(w).components for v, w in ((a, b), (b, c), (c, a)))
    assert all(as_sum(each, [g.components for g in levi], result.space) for each in brackets)
    assert algebra.name == result.algebra.name and list(algebra.centre[0].components) == ["u"]


@pytest.mark.parametrize("text", ["u_t + u u_x = u_xx", "u_xx + u_yy = sin(u)"])
def test_the_adjoint_action_solves_its_equation(text):
    algebra = found(text).algebra
    for v, row in zip(algebra.generators, algebra.adjoint_table(), strict=True):
        for w, weights in zip(algebra.generators, row, strict=True):
            image, rate, start = (
                sum(step(c) * algebra.generators[k] for k, c in weights.items())
                for step in (lambda c: c, lambda c: c.diff(EPSILON), lambda c: c.subs(EPSILON, 0))
            )
            assert start == w and all(sp.simplify(c) == 0 for c in (rate + v.bracket(image)).components.values())


def test_data_get_the_same_kind_of_algebra():
    result = without_search(arrays("damped_burgers"))
    assert (result.algebra.name, texts(result.algebra.centre)) == ("aff(1) ⊕ ℝ", ["∂x"])
    assert result.details["structure"]["centre"] == [{"1": "1"}]
