import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from support import LINE, PLANE, t, u, v, x, y

from liediscover import Generator, InputError
from liediscover.algebra.names import name_of
from liediscover.notation.numbers import simplest
from liediscover.notation.parse import parse

R = sp.Rational


@pytest.mark.parametrize(
    ("field", "text"),
    [
        ({"x": sp.exp(-t), "u": -sp.exp(-t)}, "e^(-t) ∂x − e^(-t) ∂u"),
        ({"x": 6 * t, "u": sp.S.One}, "6t ∂x + ∂u"),
        ({"t": 4 * t**2, "u": -2 * t * u - x**2 * u}, "4t² ∂t − (2t + x²) u ∂u"),
        ({"x": sp.log(t), "u": 1 / t}, "log(t) ∂x + 1/t ∂u"),
        ({"t": t ** R(3, 2), "u": x / (12 * sp.sqrt(t))}, "t^(3/2) ∂t + x/(12√t) ∂u"),
        ({"u": -R(31, 50) * sp.exp(-R(31, 50) * t)}, "−0.62 e^(-0.62t) ∂u"),
        ({"u": x * u * sp.sin(2 * t) / 2}, "x u sin(2t)/2 ∂u"),
    ],
)
def test_generators_print_as_a_mathematician_writes_them(field, text):
    assert str(Generator(field)) == text


def test_latex_brackets_sums():
    latex = Generator({"x": 2 * t, "u": t + x})._repr_latex_()
    assert latex == r"$2 t \partial_{x} + \left(t + x\right) \partial_{u}$"


@pytest.mark.parametrize(
    ("field", "name"),
    [
        ({"t": 1}, "time translation"),
        ({"y": 1}, "space translation"),
        ({"x": t, "u": -x * v, "v": x * u}, "Galilean boost"),
        ({"x": sp.exp(-t), "u": -sp.exp(-t)}, "generalised Galilean boost"),
        ({"t": 2 * t, "x": x, "u": -u}, "scaling"),
        ({"x": y, "y": -x}, "rotation"),
        ({"x": u, "u": -x}, "rotation"),
        ({"t": x, "x": t}, "Lorentz boost"),
        ({"u": v, "v": -u}, "phase rotation"),
        ({"t": t**2, "x": t * x, "y": t * y}, "projective"),
        ({"t": 2 * t * x, "x": t**2 + x**2 - y**2, "y": 2 * x * y}, "special conformal"),
        ({"u": t * x}, "superposition"),
    ],
)
def test_names(field, name):
    assert name_of({key: sp.S(value) for key, value in field.items()}, PLANE) == name


@pytest.mark.parametrize("expr", [sp.exp(-R(31, 50) * t), x / sp.sqrt(t) - 1e-3, sp.sin(sp.sqrt(2) * t) * sp.pi])
def test_parse_reads_what_sympy_prints(expr):
    assert parse(str(expr), LINE.variables) == expr


@pytest.mark.parametrize("text", ["open('f')", "t.name", "q + 1", "[t]", "t +", "9**9**9", "lambda: 1", "'t'", ""])
def test_parse_refuses_everything_else(text):
    with pytest.raises(InputError, match="cannot read the formula"):
        parse(text, LINE.variables)


@given(st.floats(-1e6, 1e6), st.floats(1e-9, 1))
def test_rounding_stays_within_its_tolerance(value, tolerance):
    assert abs(float(simplest(value, tolerance)) - value) <= tolerance * (1 + 1e-6)


@pytest.mark.parametrize(
    ("value", "tolerance", "expected"),
    [(0.33334, 1e-4, R(1, 3)), (0.62001, 1e-4, R(31, 50)), (0.626, 5e-3, R(63, 100)), (0.61837, 2e-6, R("0.61837"))],
)
def test_rounding_takes_a_fraction_only_where_it_is_no_coincidence(value, tolerance, expected):
    assert simplest(value, tolerance) == expected


def test_a_scaling_of_space_alone_in_a_moving_frame_has_a_name():
    field = Generator({"x": "x + y", "y": "y - x", "u": "u"}).components
    assert name_of(field, PLANE) == "point symmetry"
