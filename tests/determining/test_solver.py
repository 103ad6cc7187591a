import time

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from support import t, texts, u, x

from liediscover import discover
from liediscover.determining.certificate import certify
from liediscover.determining.equations import determining
from liediscover.io.equations import read_equation
from liediscover.symbolic.budget import TooHard, within
from liediscover.symbolic.ring import vanishes


def solved(text):
    return discover(text, config={"search.iterations": 0}, progress=False)


def certificate(text):
    equation = read_equation(text)
    return certify(determining(equation), equation.order, equation.is_linear)


@pytest.mark.parametrize(
    ("text", "dimension"),
    [
        ("u_t = u_xx + u^2", 3),
        ("u_t = (u^(-4/3)*u_x)_x", 5),
        ("u_t = u_xx - u*u_x - u/(t + 2)", 3),
        ("u_t = -u*u_x - u_xxx - u/(2*t + 6)", 4),
        ("u_t = (3 + cos(2*t))*(u_xx - u*u_x)", 5),
        ("u_t = u_xx + 2*u*log(u)", 4),
        ("u_txx = u_t + u*u_x", 3),
        ("u_t = nu*u_xx + u^p", 3),
        ("u_tt = 3 - 2*u_t^2 - u_t", 8),
        ("y''' + y*y'' = 0", 2),
        ("y'' = 6*y^2 + x", 0),
        ("u_tt = -u/(u^2 + v^2)^(3/2); v_tt = -v/(u^2 + v^2)^(3/2)", 3),
    ],
)
def test_the_whole_algebra_is_found_and_each_generator_holds(text, dimension):
    result = solved(text)
    assert (result.dimension, len(result.generators), result.whole) == (dimension, dimension, True)
    for defect in (each for g in result.generators for each in result.equation.defect(g.components)):
        point = {z: 0.3 + 0.17 * i for i, z in enumerate(sorted(defect.free_symbols, key=str))}
        assert abs(complex(defect.subs(point))) < 1e-8


@given(st.integers(1, 3), st.integers(-2, 2), st.integers(-2, 2))
def test_the_dimension_survives_a_change_of_variables(a, b, c):
    """Burgers for the field a u + b x + c t²."""
    w = f"({a}*u + {b}*x + {c}*t^2)"
    assert certificate(f"{w}_t = {w}_xx - {w}*{w}_x").dimension == 5


def test_an_infinite_algebra_has_its_finite_part_and_its_family():
    heat = solved("u_t = u_xx")
    assert (heat.dimension, heat.whole, certificate("u_t = u_xx").essential) == ("infinite", True, 6)
    assert [family.description for family in heat.families] == ["ψ ∂u, for any ψ(t, x) with ψ_t = ψ_xx"]
    assert len(heat.generators) - len(heat.families[0].members) == 6


def test_arbitrary_functions_are_spelled_and_nothing_is_called_whole():
    liouville = solved("u_tx = exp(u)")
    assert (liouville.dimension, liouville.whole) == ("infinite", None)
    assert "ψ ∂t − ψ_t ∂u, for any ψ(t)" in [family.description for family in liouville.families]


def test_generators_without_a_closed_form_are_counted_as_missing():
    airy = solved("u_tt = t*u")
    assert (airy.dimension, airy.whole, texts(airy.generators), airy.status) == (8, False, ["u ∂u"], "uncertain")


def test_a_family_lists_few_members_that_are_no_polynomials():
    (family,) = solved("u_t = x^2*u_xx + 3*x*u_x - 2*u").families
    assert len(family.members) <= 3


@pytest.mark.parametrize(
    ("expr", "zero"),
    [
        (sp.sin(2 * t) - 2 * sp.sin(t) * sp.cos(t), True),
        (t * sp.sqrt(t + 1) + sp.sqrt(t + 1) - sp.sqrt(t + 1) ** 3, True),
        (1 / (u - 1) - 1 / (u + 1) - 2 / (u**2 - 1), True),
        (sp.sin(t) ** 2 + sp.cos(t) ** 2 - 1 + t / 10**30, False),
        (sp.log(t) - sp.log(x), False),
    ],
)
def test_exact_arithmetic_knows_zero(expr, zero):
    assert vanishes(expr) == zero


def test_a_budget_ends_a_step_that_never_returns():
    def endless():
        while True:
            time.sleep(0.001)

    def hard():
        raise TooHard

    assert within(60, lambda: [within(0.01, endless), within(60, hard), within(60, lambda: 3)]) == [None, None, 3]
