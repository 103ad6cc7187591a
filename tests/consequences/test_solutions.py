"""Exact solutions, reductions of the order, and reductions by a generator of one's own."""

from functools import cache

import pytest
import sympy as sp
from support import t, x

import liediscover
from liediscover import InputError
from liediscover.cli import main
from liediscover.consequences.substitution import solves
from liediscover.io.equations import read_equation
from liediscover.notation.parse import parse_freely


@cache
def found(text):
    return liediscover.discover(text, config={"search.iterations": 0, "algebra.seconds": 60})


def residual(equation, fields):
    """The largest at one point, by sympy's own derivatives and in thirty digits."""
    space = equation.space
    jets = {z: space.split(z) for z in equation.coordinates if space.is_jet(z)}
    values = {sp.Symbol(z): fields[f].diff(*sp.symbols(list(by))) if by else fields[f] for z, (f, by) in jets.items()}
    sides = sp.Tuple(*(each.xreplace(values) for each in equation.residuals))
    point = {z: sp.Rational(7 + i, 11) for i, z in enumerate(sorted(sides.free_symbols, key=str))}
    return max(abs(each.xreplace(point).evalf(30)) for each in sides)


@pytest.mark.parametrize(
    ("text", "known"),
    [
        ("u_t + u u_x = nu u_xx", "c - 2*nu*C1*tanh(C1*(x - c*t))"),
        ("u_t + 6u u_x + u_xxx = 0", "c/6 + 4*C1**2/3 - 2*C1**2*tanh(C1*(x - c*t))**2"),
        ("u_t = (u u_x)_x", "(C1 - x**2/(6*t**(2/3)))/t**(1/3)"),
        ("u_t = (u^2 u_x)_x + (u^2 u_y)_y", "sqrt(C1 - (x**2 + y**2)/(6*t**(1/3)))/t**(1/3)"),
        ("u_t = u_xx + u(1 - u)", "(1 - tanh((x - 5*t/sqrt(6))/sqrt(24)))**2/4"),
        ("u_t = u_xx", "C1*exp(-x**2/(4*t))/sqrt(t)"),
        ("u_t + u^p u_x + u_xxx = 0", "(2*C1**2*(p + 1)*(p + 2)/(p*cosh(C1*(x - 4*C1**2*t/p**2)))**2)**(1/p)"),
        ("i u_t + u_xx + |u|^2 u = 0", "sqrt(2)*C1*cos(C1**2*t)/cosh(C1*x)"),
        ("u' = u(1 - u)", "1/(1 + C1*exp(-t))"),
        ("u'' = -u", "C1*sin(t) + C2*cos(t)"),
        ("u''' = u'", None),
        ("u u'' = u'^2", None),
        ("u_tt = u_xx - sin(u)", None),
    ],
)
def test_the_classical_solutions_are_found_and_every_one_listed_is_true(text, known):
    result = found(text)
    assert result.solutions and not result.details["unfinished"]
    assert all(residual(result.equation, fields) < 1e-20 for fields in result.solutions)
    gaps = (fields["u"] - parse_freely(known or "0") for fields in result.solutions)
    assert known is None or any(abs(gap.subs(dict.fromkeys(gap.free_symbols, 0.6) | {x: 0.9})) < 1e-12 for gap in gaps)


def test_a_solution_that_holds_on_only_a_part_of_its_domain_is_dropped():
    equation = read_equation("u_t = u_x")
    assert solves(equation, {"u": sp.sqrt(x + t)}) and not solves(equation, {"u": sp.sqrt(x**2) + t})
    assert not solves(equation, {"u": sp.sqrt(-1 - (x + t) ** 2)})


def test_trivial_and_repeated_reductions_are_dropped():
    def generators(text):
        return [entry["generator"] for entry in found(text).details["reductions"]]

    assert {"t": "1", "x": "c"} in generators("u_t + u u_x = nu u_xx")
    assert not [each for each in generators("u_t + u u_x = nu u_xx") if len(each) == 1]
    assert sum(each in ({"x": "1"}, {"y": "1"}) for each in generators("u_t = (u^2 u_x)_x + (u^2 u_y)_y")) == 1


def test_an_ode_is_lowered_to_quadratures():
    lowered = found("y'' = f(y)").details["lowered"]
    assert [step["equation"] for step in lowered["steps"]] == [{"w_y": "f(y)/w"}] and lowered["quadratures"]
    first = parse_freely(lowered["relations"][0])
    y, w = sp.symbols("y w")
    assert sp.simplify(first.diff(y) + first.diff(w) * parse_freely("f(y)/w")) == 0


@pytest.mark.parametrize("rate", ["y^2 + y + c", "a - y^3", "sqrt(a + y^2)", "1/(y*sqrt(y^2 - 1))"])
@pytest.mark.parametrize("side", [2, -3])
def test_a_first_integral_is_constant_on_solutions(rate, side):
    (relation,) = found(f"y' = {rate}").details["lowered"]["relations"]
    relation, y = parse_freely(relation), sp.Symbol("y")
    relation = sp.expand(relation / relation.diff("C1"))
    change = relation.diff(x) + relation.diff(y) * parse_freely(rate.replace("^", "**"))
    assert abs(change.subs({"a": 0.7, "c": 0.9, "y": side, "x": 0.4}).evalf()) < 1e-10


def test_the_order_is_not_lowered_on_one_side_of_a_kink():
    steps = (found("y'' = |y|").details["lowered"] or {"steps": []})["steps"]
    assert all("Abs" in text for step in steps for text in step["equation"].values())


def test_each_step_of_a_lowering_follows_from_the_one_before():
    result = found("y''' = 2y y'' - 3y'^2")
    equation, steps = result.equation, result.details["lowered"]["steps"]
    assert len(steps) == 2 and not result.details["lowered"]["quadratures"]
    for step in steps:
        (r, old_r), (w, old_w) = ((name, parse_freely(text)) for name, text in step["invariants"].items())
        ((lhs, rhs),), space = step["equation"].items(), equation.space
        jets, along = {sp.Symbol(r): old_r, sp.Symbol(w): old_w}, space.independent[0]
        for k in range(1, len(lhs) - len(w)):
            old_w = space.total_derivative(old_w, along) / space.total_derivative(old_r, along)
            jets[sp.Symbol(f"{w}_{r * k}")] = old_w
        assert sp.cancel(equation.on_solutions((sp.Symbol(lhs) - parse_freely(rhs)).xreplace(jets))) == 0
        equation = read_equation(f"d^{len(lhs) - 2}{w}/d{r}^{len(lhs) - 2} = {rhs}")


def test_a_generator_of_one_s_own_reduces_the_equation(tmp_path, capsys):
    heat = found("u_t = u_xx")
    reduced = liediscover.reduce_equation(heat, "v1 + k*u*d_u")
    assert reduced.equations == [parse_freely("f_xx - k*f")] and residual(heat.equation, *reduced.solutions) < 1e-20
    with pytest.raises(InputError, match="no symmetry"):
        liediscover.reduce_equation(heat, liediscover.Generator("x*d_x"))
    found("y'' = y^3").save(tmp_path)
    assert main(["reduce", str(tmp_path), "d_x"]) == 0 and "w = y_x" in capsys.readouterr().out


def test_a_named_generator_may_hold_the_arbitrary_function(tmp_path):
    result = found("u_t = a(t) u_xx")
    assert liediscover.reduce_equation(result, "d_t/a(t)").equations
    result.save(tmp_path)
    assert all(liediscover.check(tmp_path, generator).holds for generator in result.generators)
    assert not liediscover.check(result, "a(t)*d_t").holds


def test_the_momentum_of_a_flow_is_called_so():
    def names(text):
        return {entry["density"]: entry["name"] for entry in found(text).details["conserved"]}

    water = names("h_t + (h*u)_x = 0; u_t + u*u_x + h_x = 0")
    assert (water["h"], water["h*u"], water["u"]) == ("mass", "momentum", "conserved density")
    flow = names("u_t + u*u_x + v*u_y + p_x = u_xx + u_yy; v_t + u*v_x + v*v_y + p_y = v_xx + v_yy; u_x + v_y = 0")
    assert flow["u"] == "momentum" and "mass" not in flow.values()


def test_an_arbitrary_function_takes_no_letter_of_the_equation():
    (family,) = found("psi_t = psi_xx").families
    assert family.description.startswith("χ ∂psi")
