"""Finite transformations, by their laws."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from support import t, u, v, x

from liediscover import Generator, InputError
from liediscover.symbolic.flow import carried
from liediscover.symbolic.taylor import evaluate

CLOSED = [
    {"x": t, "u": sp.S.One},
    {"x": sp.exp(-t), "u": -sp.exp(-t)},
    {"x": 2 * t, "u": -x * u},
    {"t": 4 * t**2, "x": 4 * t * x, "u": -2 * t - x**2},
    {"u": sp.exp(-u)},
    {"x": sp.S.One, "u": sp.sin(x)},
    {"u": -v, "v": u},
]
INTEGRATED = [{"x": sp.sin(x) + u, "u": x * u}, {"t": sp.sin(t - x)}, {"t": sp.S.One, "u": sp.log(t + 2)}]
POINTS = dict(zip("txuv", np.random.default_rng(0).uniform(-1, 1, (4, 30)), strict=True))
small = st.floats(-0.1, 0.1)


def table(points):
    return np.array([points[name] for name in POINTS])


@pytest.mark.parametrize("field", CLOSED + INTEGRATED, ids=str)
def test_a_flow_starts_at_the_identity_with_the_generator_as_its_velocity(field):
    flow = Generator(field).flow
    assert (flow(0.1).formulas is None) == (field in INTEGRATED)
    assert table(flow(0.0)(POINTS)) == pytest.approx(table(POINTS), abs=1e-14)
    velocity = (table(flow(1e-5)(POINTS)) - table(flow(-1e-5)(POINTS))) / 2e-5
    assert velocity == pytest.approx(np.array([evaluate(field.get(n, sp.S.Zero), POINTS) for n in POINTS]), abs=1e-6)


@given(st.sampled_from(CLOSED + INTEGRATED), small, small)
def test_flows_form_a_group(field, a, b):
    flow = Generator(field).flow
    assert table(flow(a)(flow(b)(POINTS))) == pytest.approx(table(flow(a + b)(POINTS)), abs=1e-7)


@given(st.sampled_from(CLOSED), small)
def test_closed_forms_agree_with_integration(field, eps):
    integrated = carried(lambda z: np.array([evaluate(field.get(n, sp.S.Zero), z) for n in z]), POINTS, eps)
    assert table(Generator(field).flow(eps)(POINTS)) == pytest.approx(table(integrated), abs=1e-7)


@pytest.mark.parametrize("speed", [u**2, u**2 + u**4 / 100])
def test_a_point_that_blows_up_on_its_way_is_nan_and_costs_no_other(speed):
    moved = Generator({"u": speed}).flow(1.0)(u=[0.01, 2.0])["u"]
    assert moved[0] == pytest.approx(0.01 / 0.99) and np.isnan(moved[1])


def test_formulas_take_a_symbol_and_points_need_every_variable():
    eps, boost = sp.Symbol("e"), Generator(CLOSED[0])
    assert boost.flow(eps).formulas == {"x": x + eps * t, "u": u + eps}
    with pytest.raises(InputError, match="needs t"):
        boost.flow(1.0)(x=0.0, u=0.0)
    with pytest.raises(InputError, match="pass a number"):
        boost.flow(eps)(POINTS)


def test_a_generator_is_made_from_numbers_text_or_any_symbols():
    real = sp.Symbol("x", real=True)
    assert Generator({"t": 1, "x": real, "u": "exp(-t)*u"}).components == {"t": 1, "x": x, "u": sp.exp(-t) * u}
