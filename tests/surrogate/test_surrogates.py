import numpy as np
import pytest
import sympy as sp
from support import arrays, law, trajectories

from liediscover import InconclusiveError, InputError
from liediscover.config import load_config
from liediscover.problems.catalog import PROBLEMS
from liediscover.problems.simulator import simulate
from liediscover.surrogate.choice import field_law
from liediscover.surrogate.sparse.fit import fit_sparse
from liediscover.surrogate.sparse.subsets import SubsetSearch
from liediscover.training.setup import Setup

T, X = np.linspace(0, 2, 81)[:, None], np.linspace(-10, 10, 128, endpoint=False)


def surrogate(named, **options):
    config = load_config({"surrogate": {"points": 1500} | options}).surrogate
    return field_law(trajectories(named), config, 0, Setup())


@pytest.mark.parametrize("name", ["burgers", "kdv", "forced_transport", "spherical_burgers", "driven_burgers"])
def test_sparse_fit_recovers_the_catalog(name):
    assert fit_sparse(trajectories(arrays(name))).equation == PROBLEMS[name].equation


@pytest.mark.parametrize(
    "text",
    [
        "u_tt = u_xx - sin(u)",
        "u_tt = 2*u_xx - 7*u_t/10",
        "u_t = exp(-t/2)*u_xx - u*u_x",
        "u_t = u_xx - u*u_x - u/(t + 1/2)",
        "u_t = u_xx + u_xx*cos(2*t)/2 - u*u_x - u*u_x*cos(2*t)/2",
        "u_t = -v_xx - u**2*v - v**3; v_t = u_xx + u**3 + u*v**2",
    ],
)
@pytest.mark.slow
def test_sparse_fit_recovers_other_laws(text):
    problem = law(text)
    assert fit_sparse(trajectories(simulate(problem))).equation == problem.equation


def test_sparse_fit_from_one_noisy_bounded_trajectory():
    run = simulate(law("u_t = u_xx/5 - u*u_x", trajectories=1, points=256, times=(0, 4)), noise=0.01)
    fit = fit_sparse(trajectories({"t": run["t"], "x": run["x"][20:], "u": run["u"][..., 20:]}))
    found = fit.equation.solved["u_t"].as_coefficients_dict()
    assert {str(term): float(c) for term, c in found.items()} == pytest.approx({"u_xx": 0.2, "u*u_x": -1}, rel=0.02)


@pytest.mark.slow
def test_equal_coefficients_stay_equal_when_they_are_not_round():
    run = simulate(law("u_t = -v_xx/pi; v_t = u_xx/pi"), noise=1e-3)
    solved = fit_sparse(trajectories(run)).equation.solved
    assert -solved["u_t"].coeff(sp.Symbol("v_xx")) == solved["v_t"].coeff(sp.Symbol("u_xx"))


def test_best_subset_escapes_a_greedy_mistake():
    columns = np.random.default_rng(0).normal(size=(100, 10))
    target = columns[:, 1] + columns[:, 2]
    columns[:, 0] = target + 0.1 * columns[:, 0]
    assert np.abs(target @ columns / np.linalg.norm(columns, axis=0)).argmax() == 0
    assert SubsetSearch(columns, target, lambda chi2: 100 * chi2, np.full(10, 10.0)).run().ranked()[0] == (1, 2)


def test_network_finds_its_inputs_and_its_jacobian():
    samples = surrogate(arrays("damped_burgers"), kind="neural").samples
    values = samples.values
    expected = {"u": -values["u_x"] - 1, "u_x": -values["u"], "u_xx": 1, "u_t": -1}
    assert set(samples.gradient) == set(expected)
    for name, column in samples.gradient.items():
        np.testing.assert_allclose(column[:, 0], expected[name], atol=1e-4)


def test_network_finds_the_order_in_time():
    found = surrogate(simulate(law("u_tt = 4*u_xx")), kind="neural", steps=20)
    assert set(found.samples.gradient) == {"u_xx", "u_tt"}


@pytest.mark.slow
def test_network_finds_that_x_enters():
    found = surrogate(arrays("forced_transport"), kind="neural", steps=40)
    assert set(found.samples.gradient) == {"x", "u_x", "u_t"}


@pytest.mark.slow
def test_plain_mlp_trained_by_adam():
    options = {"hidden": [64, 64], "products": 0, "optimizer": "adam", "steps": 400, "time_order": 1}
    found = surrogate(arrays("heat"), kind="neural", inputs=["u", "u_x", "u_xx"], **options)
    np.testing.assert_allclose(np.median(found.samples.gradient["u_xx"]), 1, atol=1e-3)


def test_unknown_input_is_refused():
    with pytest.raises(InputError, match="cannot hold 'u_y'"):
        surrogate(arrays("heat"), kind="neural", inputs=["u_y"])


def test_auto_prefers_an_equation_that_settles():
    assert surrogate(arrays("heat")).equation == PROBLEMS["heat"].equation


@pytest.mark.slow
def test_sparse_doubts_everything_for_a_law_outside_its_dictionary():
    doubts = surrogate(arrays("curve_shortening"), kind="sparse").uncertainty.doubts
    assert [doubt.reason[:24] for doubt in doubts if not doubt.terms] == ["holds for the fitted law"]


def test_a_constant_field_holds_no_law():
    with pytest.raises(InconclusiveError, match="constant"):
        surrogate({"u": 1 + 0 * T * X, "t": T, "x": X})
