"""Users' own solvers against a run's symmetries, and maps in the augmentation."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import torch
from scipy.integrate import solve_ivp
from support import planted, planted_flow, small_flow, texts

import liediscover
from liediscover import InputError, assert_symmetric
from liediscover.problems.catalog import PROBLEMS
from liediscover.problems.simulator import solve
from liediscover.symbolic.jets import JetSpace

T, X = np.linspace(0, 1, 41), np.arange(48) * 2 * np.pi / 48
START, IK = np.sin(X) + 0.3 * np.cos(2 * X + 1), 1j * np.arange(25)


@cache
def typed(text):
    return liediscover.discover(text, progress=False)


def burgers(damping=0.0, wind=0.0):
    def rate(_, u):
        slope, bend = (np.fft.irfft(IK**k * np.fft.rfft(u)) for k in (1, 2))
        return bend / 2 - (u + wind) * slope - damping * u

    return lambda start, t: solve_ivp(rate, t[[0, -1]], start, t_eval=t, rtol=1e-7, atol=1e-9).y.T


def test_a_solver_passes_or_is_told_what_it_breaks():
    run = typed("u_t = u_xx/2 - u*u_x")
    errors = assert_symmetric(burgers(), run, START, t=T, x=X)
    assert set(errors) == {"∂t", "∂x", "t ∂x + ∂u", "x → −x, u → −u"} and max(errors.values()) < 1e-4
    with pytest.raises(AssertionError, match=r"breaks t ∂x \+ ∂u by \d\.\de-0[12], as"):
        assert_symmetric(burgers(damping=0.1), run, START, t=T, x=X)
    with pytest.raises(AssertionError, match=r"breaks x → −x, u → −u by \S+, as"):
        assert_symmetric(burgers(wind=0.1), run, START, t=T, x=X)
    with pytest.raises(InputError, match="returns the shape"):
        assert_symmetric(lambda start, t: start, run, START, t=T, x=X)


def test_a_torch_model_is_rolled_out():
    run, model = typed("u_t = u_xx"), torch.nn.Conv1d(1, 1, 3, padding=1, padding_mode="circular", bias=False)
    model.weight.data = torch.tensor([[[0.2, 0.6, 0.2]]])
    assert "x → −x" in assert_symmetric(model, run, START[None], t=T, x=X)
    model.weight.data = torch.tensor([[[0.21, 0.6, 0.19]]])
    with pytest.raises(AssertionError, match="breaks x → −x by"):
        assert_symmetric(model, run, START[None], t=T, x=X)


def test_an_integrator_of_a_second_order_series():
    def spring(cubic):
        return lambda start, t: (
            solve_ivp(lambda _, s: [s[1], -s[0] - cubic * s[0] ** 3], t[[0, -1]], start, t_eval=t, rtol=1e-8).y
        )

    assert len(assert_symmetric(spring(0), typed("u_tt = -u"), [1, 0.5], t=3 * T)) == 9
    with pytest.raises(AssertionError, match="u ∂u by"):
        assert_symmetric(spring(0.1), typed("u_tt = -u"), [1, 0.5], t=3 * T)


def test_the_augmentation_takes_maps_that_keep_time_and_the_grid():
    u = torch.tensor(burgers()(START, T))
    maps = [{"x": "-x", "u": "-u"}, {"t": "-t"}, {"x": "1/100 - x"}]
    augment = liediscover.Augmentation(maps, u[None], t=T, x=X, p_orig=0)
    assert texts(augment.used) == ["x → −x, u → −u"] and "it changes time" in repr(augment)
    torch.manual_seed(0)
    images = [augment(u) for _ in range(8)]
    assert {torch.equal(each, u) for each in images} == {True, False}
    assert all(np.allclose(burgers()(each[0].numpy(), T), each, atol=1e-5) for each in images)
    run = typed("u_t = u_xx/2 - u*u_x")
    counts = [len(liediscover.Augmentation(run, u[None], t=T, x=X + 0.01, discrete=d).used) for d in (False, True)]
    assert counts[1] == counts[0] + 1


def flow_solver(**changes):
    def solver(start, t):
        problem = PROBLEMS["navier_stokes"]
        problem = replace(problem, law=problem.law | changes, points=32, times=(t[0], t[-1]), steps=len(t))
        run = solve(problem, start[:, None])
        return np.array([run["u"][0], run["v"][0]])

    return solver


def test_a_flow_solver_is_tested_on_its_velocity_and_under_a_quarter_turn():
    data, turn = small_flow(), "x → −y, y → x, u → −v, v → u"
    start, grid = np.array([data["u"][0, 0], data["v"][0, 0]]), {name: data[name] for name in "txy"}
    errors = assert_symmetric(flow_solver(), planted_flow(), start, **grid, tolerance=1e-5)
    assert set(errors) == {"∂t", "∂x", "∂y", "t ∂x + ∂u", "t ∂y + ∂v", turn}
    anisotropic = flow_solver(v_t="-u*v_x - v*v_y - p_y + (v_xx + v_yy)/25")
    with pytest.raises(AssertionError, match=rf"breaks {turn} by \S+, as"):
        assert_symmetric(anisotropic, planted_flow(), start, **grid)


def test_steady_and_scattered_fields_are_refused():
    x, y = np.random.default_rng(0).random((2, 48))
    with pytest.raises(InputError, match="these points are scattered"):
        assert_symmetric(burgers(), planted_flow(), [START, START], t=T, x=x, y=y)
    with pytest.raises(InputError, match="a steady field has no time"):
        assert_symmetric(burgers(), planted(JetSpace(("x", "y"), ("u",)), [{"x": 1}]), np.outer(X, X), x=X, y=X)
