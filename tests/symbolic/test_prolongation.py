import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from support import LINE, PLANE, t, u, v, x, y

from liediscover.symbolic.generator import bracket
from liediscover.symbolic.jets import JetSpace, monomials
from liediscover.symbolic.prolongation import prolong
from liediscover.symbolic.taylor import Taylor, evaluate


def trees(*symbols):
    def grow(children):
        pairs = st.tuples(children, children)
        return st.one_of(
            pairs.map(lambda p: p[0] + p[1]),
            pairs.map(lambda p: p[0] * p[1]),
            pairs.map(lambda p: p[0] / (2 + p[1] ** 2)),
            *(children.map(f) for f in (sp.sin, sp.cos, sp.exp)),
            *(children.map(lambda a, f=f: f(1 + a**2)) for f in (sp.log, sp.sqrt)),
        )

    return st.recursive(st.sampled_from(symbols), grow, max_leaves=3)


fields = st.fixed_dictionaries(dict.fromkeys("txu", st.sampled_from(monomials(LINE.symbols, 2))))


def by_characteristic(space, field, coordinate, solutions):
    """φ^J = D_J(φ − Σ ξⁱ u_i) + Σ ξⁱ u_{Ji} on concrete functions, with nothing but sympy's diff."""
    name, letters = space.split(coordinate)
    along = [sp.Symbol(letter) for letter in letters]
    on = {key: value.subs(solutions) for key, value in field.items()}
    f = solutions[sp.Symbol(name)]
    characteristic = on[name] - sum(on[k] * f.diff(sp.Symbol(k)) for k in space.independent)
    return characteristic.diff(*along) + sum(on[k] * f.diff(*along, sp.Symbol(k)) for k in space.independent)


def agrees_with_characteristic(space, field, coordinate):
    coordinates = space.symbols[: len(space.independent)]
    solutions = {
        sp.Symbol(name): sum(sp.sin((i + j + 1) * z / 3 + sum(coordinates) / 2) for j, z in enumerate(coordinates))
        for i, name in enumerate(space.dependent)
    }
    points = {name: np.linspace(0.1, 0.6, 3) * (1 + i / 5) for i, name in enumerate(space.independent)}
    ours = prolong(space, field, coordinate)
    jets = dict(points)
    for symbol in ours.free_symbols - set(coordinates):
        name, letters = space.split(symbol.name)
        f = solutions[sp.Symbol(name)]
        jets[symbol.name] = evaluate(f.diff(*letters) if letters else f, points)
    expected = evaluate(by_characteristic(space, field, coordinate, solutions), points)
    np.testing.assert_allclose(evaluate(ours, jets), expected, rtol=1e-8, atol=1e-9)


@given(st.fixed_dictionaries(dict.fromkeys("txu", trees(t, x, u))), st.sampled_from(["u_t", "u_xx", "u_tx"]))
def test_prolongation_of_any_tree_matches_the_characteristic_formula(field, coordinate):
    agrees_with_characteristic(LINE, field, coordinate)


@pytest.mark.parametrize(
    ("space", "coordinate"),
    [(LINE, "u_xxxx"), (LINE, "u_ttx"), (PLANE, "v_xy"), (PLANE, "u_tyy"), (JetSpace(tuple("txyz"), ("u",)), "u_zz")],
)
def test_prolongation_in_any_space_and_order(space, coordinate):
    symbols = space.symbols
    field = {name: symbols[-1] * symbols[i - 1] + symbols[i - 2] ** 2 for i, name in enumerate(space.variables)}
    agrees_with_characteristic(space, field, coordinate)


@given(fields, fields)
def test_prolongation_commutes_with_the_bracket(a, b):
    def prolonged(field):
        return {name: prolong(LINE, field, name) for name in ["t", "x", *LINE.jets(2)]}

    together = bracket(prolonged(a), prolonged(b))
    assert all(sp.expand(value - together.get(name, 0)) == 0 for name, value in prolonged(bracket(a, b)).items())


@given(fields, fields, fields)
def test_jacobi_identity(a, b, c):
    cycles = [bracket(bracket(p, q), r) for p, q, r in ((a, b, c), (b, c, a), (c, a, b))]
    assert all(sp.expand(sum(cycle.get(name, 0) for cycle in cycles)) == 0 for name in "txu")


@given(st.one_of(trees(t, x, y, v), st.sampled_from([t**x, t**-1.5 * v, 1 / (t * y)])))
def test_taylor_series_hold_the_partial_derivatives(expr):
    points = {name: np.linspace(0.2, 0.7, 4) + i / 20 for i, name in enumerate("txyv")}
    taylor = Taylor(points, 3)
    for partial in [(), ("t",), ("t", "t"), ("v", "x"), ("t", "x", "y"), ("y", "y", "y")]:
        row = taylor.row[partial]
        expected = evaluate(expr.diff(*partial) if partial else expr, points)
        np.testing.assert_allclose(taylor.series(expr)[row] * taylor.factorials[row], expected, rtol=1e-8, atol=1e-9)
