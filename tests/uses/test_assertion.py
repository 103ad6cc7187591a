"""Users' own solvers against a run's symmetries, and maps in the augmentation."""

from functools import cache

import numpy as np
import pytest
import torch
from scipy.integrate import solve_ivp
from support import texts

import liediscover
from liediscover import InputError, assert_symmetric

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
