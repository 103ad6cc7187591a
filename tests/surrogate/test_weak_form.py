"""The weak operator and the noise model, by their laws."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from support import solved, t, trajectories, u, x

from liediscover.data.trajectories import Axis, Block, Trajectories
from liediscover.surrogate.sparse.fit import fit_sparse
from liediscover.surrogate.sparse.noise import MISFIT, Part, fit_noise
from liediscover.surrogate.weak.bumps import Bumps
from liediscover.surrogate.weak.form import Design, WeakForm
from liediscover.surrogate.weak.terms import Term

TIMES, PLACES = np.linspace(0, 1, 25), np.linspace(0, 2, 21)


def small_form(space):
    axes = (Axis("t", TIMES), Axis("x", PLACES))[: 1 + space]
    phase = 2 * TIMES[:, None] + PLACES if space else 2 * TIMES
    return WeakForm(Trajectories((Block(np.array([[np.sin(phase)], [np.cos(phase) + 2]]), axes),), ("u",)))


def dense(band):
    lower = sum(np.diag(row[: len(row) - k], -k) for k, row in enumerate(band))
    return lower + np.tril(lower, -1).T


@given(st.lists(st.floats(0.3, 1), min_size=12, max_size=30), st.sampled_from("tx"), st.integers(1, 4))
def test_a_derivative_of_a_polynomial_moves_onto_the_bumps_exactly(steps, name, order):
    points = np.cumsum([0, *steps])
    polynomial = np.polynomial.Polynomial(np.cos(np.arange(5)), domain=points[[0, -1]])
    bumps = Bumps(Axis(name, points), 5)
    expected = bumps.matrix(0) @ polynomial.deriv(order)(points)
    assert bumps.matrix(order) @ polynomial(points) == pytest.approx(expected, rel=1e-6, abs=1e-8)


@pytest.mark.parametrize(
    ("space", "term"),
    [
        (1, Term(u**3, "xx")),
        (1, Term(sp.Symbol("u_x") ** 2)),
        (1, Term(sp.exp(u), "x", sp.cos(x))),
        (0, Term(u**2, "t", t)),
    ],
    ids=["flux", "slopes", "varying", "series"],
)
def test_the_jacobian_is_the_derivative_of_a_column(space, term):
    weak = small_form(space)
    (grid,), values = weak.operators, weak.data.blocks[0].values
    change = np.cos(values)
    ((jacobian,),) = Design(weak, [values]).jacobians(((term, 1.0),))
    above, below = (Design(weak, [values + step * change]).columns([term])[:, 0] for step in (1e-5, -1e-5))
    applied = sum(grid.apply(weight * change[:, 0], word) for word, weight in jacobian.items())
    assert applied.ravel() == pytest.approx((above - below) / 2e-5, rel=1e-2, abs=1e-3)


@pytest.mark.parametrize(("space", "constant"), [(0, ()), (1, ()), (1, (0,)), (1, (1,))])
def test_the_covariance_of_the_rows_is_j_sigma_j_transposed(space, constant):
    (grid,) = small_form(space).operators
    maps = {"t": np.ones(grid.grid), "x" * 2 * space: grid.block.values[:, 0]}
    rows = np.eye(np.prod(grid.shape))
    pulled = [sum(w * grid.transposed(row, word) for word, w in maps.items()) for row in rows]
    jacobian = np.array([each.sum(axis=tuple(i + 1 for i in constant)).ravel() for each in pulled])
    band = grid.coherent_covariance([maps], constant) if constant else grid.covariance([maps])
    assert dense(band) == pytest.approx(jacobian @ jacobian.T, abs=1e-8)


@pytest.mark.parametrize("misfit", [0, 30])
def test_the_noise_model_finds_its_variances_and_drops_a_part_that_is_absent(misfit):
    weak = WeakForm(trajectories(solved("u_xx/2")))
    (grid,), rng, ones = weak.operators, np.random.default_rng(0), np.ones((1, 1, 1))
    parts = {"white": Part(grid.covariance([{"t": ones}]), 0.1, 100, True), MISFIT: Part(grid.covariance([{"": ones}]))}
    residual = grid.apply(2 * rng.normal(size=grid.grid), "t") + grid.apply(misfit * rng.normal(size=grid.grid))
    expected = {"white": 4} | ({MISFIT: misfit**2} if misfit else {})
    fitted = fit_noise(weak, parts, residual.ravel(), {}).variances
    assert fitted == pytest.approx(expected, rel=0.6 if misfit else 0.1)


@pytest.mark.parametrize("level", [0.01, 0.2])
def test_a_true_law_leaves_the_measured_noise(level):
    run = solved("u_xx/2 - u*u_x", trajectories=1)
    noisy = np.random.default_rng(0).normal(run["u"], level * run["u"].std())
    (chosen,) = fit_sparse(trajectories(run | {"u": noisy})).selections
    assert chosen.law.coefficients == pytest.approx({Term(u, "xx"): 0.5, Term(u**2, "x"): -0.5}, rel=level)
    assert chosen.regression.noise.variances == pytest.approx({"white": 1}, rel=0.2)
