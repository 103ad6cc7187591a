"""The built-in equations and their simulator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import simpson
from support import arrays, components, distance, t, u, without_search

from liediscover.algebra.exact import proves
from liediscover.problems.catalog import PROBLEMS
from liediscover.problems.simulator import simulate, solve


def evolved(start, rates, times):
    return np.fft.ifft(np.fft.fft(start)[:, None] * np.exp(rates * times[:, None])).real


def test_simulations_match_exact_solutions():
    def wavenumbers(run):
        return 2 * np.pi * np.fft.fftfreq(len(run["x"]), run["x"][1] - run["x"][0])

    run = arrays("heat")
    np.testing.assert_allclose(run["u"], evolved(run["u"][:, 0], -(wavenumbers(run) ** 2), run["t"]), atol=1e-6)
    run = arrays("burgers")
    cole_hopf = np.log(evolved(np.exp(run["u"][:, 0]), -(wavenumbers(run) ** 2), run["t"]))
    np.testing.assert_allclose(run["u"], cole_hopf, atol=1e-6)
    run = arrays("forced_transport")
    carried = evolved(run["u"][:, 0] + np.cos(run["x"]), -1j * wavenumbers(run), run["t"]) - np.cos(run["x"])
    np.testing.assert_allclose(run["u"], carried, atol=1e-6)


@pytest.mark.parametrize("name", ["kdv", "damped_burgers"])
def test_simulations_match_refined_ones(name):
    problem = replace(PROBLEMS[name], trajectories=1, times=(0, PROBLEMS[name].times[1] / 8), steps=21)
    coarse, fine = simulate(problem), simulate(replace(problem, points=problem.points * 5 // 4))
    np.testing.assert_allclose(coarse["u"][..., ::4], fine["u"][..., ::5], atol=1e-6)


def test_a_taylor_green_vortex_drifts_and_decays_and_a_gradient_in_its_start_is_dropped():
    problem = replace(PROBLEMS["navier_stokes"], points=16, steps=7)
    line = np.arange(-8, 8) * np.pi / 8
    time, x, y = np.meshgrid(np.linspace(*problem.times, 7), line, line, indexing="ij")
    x, decay = x - time / 2, np.exp(-time / 10)
    exact = np.array([0.5 + decay * np.sin(x) * np.cos(y), -decay * np.cos(x) * np.sin(y)])
    run = solve(problem, (exact + np.cos(x + y))[:, None, 0])
    np.testing.assert_allclose([run["u"][0], run["v"][0]], exact, atol=1e-8)


def test_a_simulated_flow_obeys_the_vorticity_equation_and_hides_its_pressure():
    problem = replace(PROBLEMS["navier_stokes"], trajectories=1, times=(0, 1), steps=201)
    run = simulate(problem)
    assert list(run) == list(simulate(replace(problem, points=16), noise=0.1)) == ["t", "x", "y", "u", "v"]
    assert problem.equation.space.hidden == ("p",)

    def d(field, *axes):
        ik = 1j * np.fft.fftfreq(48, 1 / 48)
        return np.fft.ifft2(np.fft.fft2(field) * ik[:, None] ** axes.count("x") * ik ** axes.count("y")).real

    u, v = run["u"][0], run["v"][0]
    assert np.abs(d(u, "x") + d(v, "y")).max() < 1e-11
    w = d(v, "x") - d(u, "y")
    rate = -u * d(w, "x") - v * d(w, "y") + (d(w, "x", "x") + d(w, "y", "y")) / 20
    change = simpson(rate, x=run["t"], axis=0)
    assert (w[-1] - w[0] - change).std() < 1e-6 * change.std()


@pytest.mark.slow
def test_the_velocity_of_the_built_in_flow_gives_its_law_and_its_algebra():
    problem, result = PROBLEMS["navier_stokes"], without_search(arrays("navier_stokes"))
    assert result.space == problem.equation.space and result.details["surrogate"]["fit_error"] < 1e-5
    assert all(proves(problem.equation, field) for field in components(result.generators))
    assert distance(components(result.generators), problem.generators, problem) < 1e-9


def test_noise_is_a_share_of_the_spread():
    problem = replace(PROBLEMS["heat"], trajectories=2)
    clean, noisy = simulate(problem)["u"], simulate(problem, noise=0.05)["u"]
    assert (noisy - clean).std() == pytest.approx(0.05 * clean.std(), rel=0.02)


@pytest.mark.parametrize("name", PROBLEMS)
def test_each_declared_generator_is_a_symmetry_and_a_bent_one_is_not(name):
    problem = PROBLEMS[name]
    assert all(proves(problem.equation, field) for field in problem.generators)
    assert not proves(problem.equation, {"u": t * u**2})
