from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from support import LINE, exact_criterion, law, t, u, x

from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import initial_library
from liediscover.criterion.spectrum import Bounds, null_dimension, spectrum
from liediscover.problems.catalog import PROBLEMS

LINEAR = initial_library(LINE, "linear").terms
BOUNDS = Bounds(1e-6, 1e-5, 1e-2)


@pytest.mark.parametrize(
    ("values", "dimension", "clear"),
    [
        ([0, 1e-16, 1e-5, 0.1, 1], 3, True),
        ([0.1, 0.5, 1], 0, True),
        ([0, 0], 2, True),
        ([1e-7, 0.02, 1e4], 1, True),
        (list(np.geomspace(1e-6, 1, 15)), None, False),
    ],
)
def test_threshold_goes_in_the_widest_admissible_gap(values, dimension, clear):
    found = null_dimension(np.array(values, dtype=float), BOUNDS)
    assert found.clear == clear
    assert dimension in (None, found.dimension)
    assert BOUNDS.low <= found.threshold <= BOUNDS.high


def test_threshold_and_condition_follow_algorithm_3():
    found = null_dimension(np.array([1e-5, 0.1, 2.0]), BOUNDS)
    assert (found.threshold, found.condition) == pytest.approx((1e-3, 20))


@pytest.mark.parametrize("form", ["whitened", "paper"])
@pytest.mark.parametrize(("name", "count"), [("burgers", 5), ("heat", 6), ("kdv", 4), ("forced_transport", 4)])
def test_counts_of_the_linear_library(form, name, count):
    criterion = exact_criterion(PROBLEMS[name], **{"criterion.form": form})[0]
    assert spectrum(criterion.system(LINEAR)).dimension == count


def test_dependent_terms_cheat_the_paper_form_but_not_the_whitened_one():
    terms = [*LINEAR, t**2, t**3, t**4, t**5, t**6, sp.exp(t / 10)]
    null = {}
    for form in ("paper", "whitened"):
        criterion = exact_criterion(PROBLEMS["kdv"], **{"criterion.form": form})[0]
        null[form] = np.sum(spectrum(criterion.system(terms)).values < 1e-4)
    assert null["whitened"] == 4 < null["paper"]


@given(st.lists(st.floats(-4, 4), min_size=3, max_size=3))
def test_units_do_not_change_the_spectrum(powers):
    samples = DAMPED.samples
    unit = dict(zip("txu", 10.0 ** np.array(powers), strict=True))

    def scale(name):
        base, letters = LINE.split(name)
        return unit[base] / np.prod([unit[letter] for letter in letters])

    values = {name: value * scale(name) for name, value in samples.values.items()}
    gradient = {name: value * scale("u_t") / scale(name) for name, value in samples.gradient.items()}
    rescaled = Criterion(replace(samples, values=values, gradient=gradient), DAMPED.config)
    terms = [*LINEAR, t * x, u**2]
    np.testing.assert_allclose(
        spectrum(rescaled.system(terms)).values, spectrum(DAMPED.system(terms)).values, atol=1e-9
    )


DAMPED = exact_criterion(PROBLEMS["damped_burgers"])[0]


@pytest.mark.parametrize(
    ("problem", "variable", "expected"),
    [
        (PROBLEMS["slow_damped_burgers"], t, [-0.62]),
        (PROBLEMS["burgers"], u, [-1]),
        (PROBLEMS["kdv"], t, []),
        (law("u_t = -v_xx/2 + 2*x**2*v; v_t = u_xx/2 - 2*x**2*u"), t, [2j, 4j]),
        (law("u_t = u_xx - u*u_x - x/2 - u"), t, [-0.5 + 0.5j]),
        (law("u_t = u_xx - u*u_x + sin(3*t)"), t, [3j]),
    ],
)
def test_rates(problem, variable, expected):
    assert exact_criterion(problem)[2].exponents(variable) == pytest.approx(expected, abs=1e-7)


def test_powers():
    (power,) = exact_criterion(law("u_t = u_xx - u*u_x - 3*u/(10*t)", times=(1, 3)))[2].powers(t)
    assert power.real % 1 == pytest.approx(0.7)
