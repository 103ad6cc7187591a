"""Tables with computed columns, both signs, offsets, rare steps and units."""

import numpy as np
import pytest
import sympy as sp
import torch
from support import texts

import liediscover
from liediscover.config import load_config
from liediscover.io.to_table import tabulated
from liediscover.io.units import group_dimension, name_and_unit
from liediscover.report.inspection import inspection
from liediscover.report.phrases import groups_phrase
from liediscover.surrogate.tabular.closed_form import errors_of
from liediscover.surrogate.tabular.fit import table_law
from liediscover.surrogate.tabular.one_group import one_group_form
from liediscover.surrogate.tabular.predictor import Predictor
from liediscover.surrogate.tabular.rare_rows import is_refuted
from liediscover.surrogate.tabular.rational import rational_form

RNG = np.random.default_rng(0)
A, B, C, D = np.exp(RNG.uniform(-2, 2, (4, 1500)))
X, Y, Z = RNG.uniform(-1, 1, (3, 1500))
NOISE = 1 + 0.005 * RNG.normal(size=1500)


def discovered(target, columns):
    return liediscover.discover(columns | {"f": target}, target="f", config={"search.iterations": 0}, progress=False)


def table_of(target, **columns):
    return tabulated(columns | {"f": target}, "f", 0, {"notes": []})


@pytest.mark.parametrize(
    ("computed", "text"),
    [
        (A * B / C**2, "d = a*b/c**2"),
        (np.array([float(f"{each:.4g}") for each in A / np.sqrt(B)]), "d = a/sqrt(b)"),
        (2 * A - C, "d = 2*a - c"),
        (np.hypot(A, B), "d**2 = a**2 + b**2"),
        (A * B + C, "d = a*b + c"),
        (np.log(B), "d = log(b)"),
        (D, None),
        (A * NOISE**20, None),
    ],
)
def test_a_computed_column_is_found_with_its_formula(computed, text):
    assert table_of(X, a=A, b=B, c=C, d=computed).account["relations"] == [text] * bool(text)


@pytest.mark.parametrize("noise", [1, NOISE])
def test_an_invariance_keeps_a_relation_with_a_column_of_few_values(noise):
    level = np.ceil(2 * np.abs(X))
    result = discovered(
        noise * (A * B / level) ** 0.5, {"a": A, "b": B, "k": level, "one": 1 + 0 * A, "r": A * B / level}
    )
    assert texts(result.generators) == ["a ∂a − b ∂b"]
    lines = list(inspection(result.details["data"]))
    assert "Computed   r = a*b/k; an invariance must keep this" in lines
    assert "Levels     'k' has 2 values, 'one' is constant" in lines


@pytest.mark.parametrize("noise", [1, NOISE])
def test_a_power_law_with_both_signs_over_decades(noise):
    a, b, c = 1e-9 * A**3 * np.sign(X), B**3 * np.sign(Y), 1e7 * C**3 * np.sign(Z)
    result = discovered(noise * a * b / c, {"a": a, "b": b, "c": c})
    assert (texts(result.generators), result.approximate) == (["a ∂a − b ∂b", "a ∂a + c ∂c"], [])


@pytest.mark.parametrize(
    ("find", "target"),
    [
        (rational_form, A * X / (B**2 - C**2)),
        (rational_form, X * np.hypot(A, B) / C**5),
        (rational_form, A * np.exp(-X * B / C / 9)),
        (rational_form, A * np.cos(X) / (B + C)),
        (one_group_form, X * A**2 * np.tanh(B / C)),
    ],
)
def test_a_formula_predicts_rows_that_it_has_not_seen(find, target):
    inputs = np.stack([A, B, C, X], axis=1)
    form = find(inputs[:1400], target[:1400])
    assert np.median(errors_of(form.first, inputs[1400:], target[1400:])) < 1e-9


def test_no_formula_passes_over_a_rare_step():
    inputs, target = np.stack([X, Y], axis=1), X**2 + Y**2 + (np.minimum(X, Y) > 0.9)
    assert rational_form(inputs, target).error > 1e-3


@pytest.mark.parametrize("target", [-A * B, NOISE * A * B * np.sign(X) * np.abs(X), A * X + B, X * np.tanh(A / B)])
def test_a_law_gives_its_fits_in_the_units_of_the_target(target):
    table = table_of(target, a=A, b=B, x=X)
    for function in table_law(table, load_config(), None).functions:
        found = function(torch.tensor(table.values), torch.tensor(table.fixed)).numpy()
        assert np.median(np.abs(found / target - 1)) < 0.01


def test_a_flip_keeps_a_computed_column():
    result = discovered(X**2 + Y**3, {"x": X, "y": Y, "twice": 2 * X})
    assert [entry["map"] for entry in result.details["discrete"]] == [{"x": "-x", "twice": "-twice"}]


def test_an_offset_hides_no_rotation():
    assert texts(discovered(X**2 + Y**2, {"x": X + 1e5, "y": Y}).generators) == ["y ∂x + (100000 − x) ∂y"]


def test_a_rare_step_refutes_a_flip_that_the_fit_has():
    target = X**2 + Y**2 + (np.minimum(X, Y) > 0.85)
    table, smooth = table_of(target, x=X, y=Y), Predictor(lambda values, fixed: values.square().sum(2), "sparse")
    images = table.values * [-1, 1], table.values[..., ::-1].copy()
    assert [is_refuted(table, target, [smooth], each) for each in images] == [True, False]


def test_units_leave_the_names_and_give_the_dimensions_of_a_group():
    result = discovered(A * B / C, {"v (m/s)": A, "t [ms]": B, "L/km": C})
    assert result.details["data"]["units"] == {"v": "m/s", "t": "ms", "L": "km"}
    assert groups_phrase(result).endswith("(free of dimensions)")
    force, area = sp.symbols("force area")
    assert group_dimension(force / area, {"force": "kN", "area": "cm²"}) == "kg/(m*s**2)"
    assert group_dimension(force / area, {"force": "kN"}) is None
    assert [name_and_unit(each)[1] for each in ("f(x)", "p0[1]", "dx/dt", "k (W/m K)")] == ["", "", "", "W/m K"]
