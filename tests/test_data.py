from dataclasses import replace

import numpy as np
import pytest
import scipy.io
from support import arrays, trajectories

from liediscover import InputError
from liediscover.data.derivatives import stencils
from liediscover.data.jets import sample_jets
from liediscover.data.readers import read_arrays
from liediscover.data.trajectories import Axis
from liediscover.problems.catalog import PROBLEMS
from liediscover.problems.simulator import simulate

T, X = np.linspace(0, 1, 30), np.linspace(0, 2 * np.pi, 48, endpoint=False)
U = np.sin(X + 1 - T[:, None]) + 0.3 * np.cos(2 * X) * T[:, None]


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("field", [U, U.T, U[None], U.T[:, :, None], U + 1e-9j])
def test_files_in_either_axis_order(tmp_path, suffix, field):
    path, named = tmp_path / f"data{suffix}", {"usol": field, "tt": T[:, None], "x": X, "nu": 0.1, "u_x": 2 * U}
    np.savez(path, **named) if suffix == ".npz" else scipy.io.savemat(path, named)
    data = trajectories(read_arrays(path))
    np.testing.assert_array_equal(data.values, U[None, None])
    assert data.keys == {"t": "tt", "x": "x", "u": "usol"}
    assert [axis.periodic for axis in data.axes] == [False, True]


def test_pickled_entries_are_left_alone(tmp_path):
    np.savez(tmp_path / "data.npz", u=U, t=T, x=X, settings=np.array({"a": 1}, dtype=object))
    assert set(read_arrays(tmp_path / "data.npz")) == {"u", "t", "x"}


def test_complex_field_becomes_two():
    data = trajectories({"psi": U + 2j * U, "t": T, "x": X})
    np.testing.assert_array_equal(data.values[0], [U, 2 * U])
    assert (data.keys["u"], data.keys["v"]) == ("Re psi", "Im psi")


def test_trajectories_may_come_last():
    data = trajectories({"u": np.stack([U.T, 2 * U.T], axis=-1), "t": T, "x": X})
    np.testing.assert_array_equal(data.values[:, 0], [U, 2 * U])


def test_reversed_axis_and_repeated_endpoint():
    data = trajectories({"u": np.c_[U, U[:, 0]][:, ::-1], "t": T, "x": np.r_[X, 2 * np.pi][::-1]})
    np.testing.assert_array_equal(data.values[0, 0], U)
    assert data.axes[1].periodic


def test_part_of_a_period_is_not_periodic():
    assert not trajectories({"u": U[:, :40], "t": T, "x": X[:40]}).axes[1].periodic


def test_square_grid_needs_its_order():
    square = {"u": U[:, :30].T, "t": T, "x": X[:30]}
    with pytest.raises(InputError, match="--axes tx or --axes xt"):
        trajectories(square)
    np.testing.assert_array_equal(trajectories(square, axes="xt").values[0, 0], U[:, :30])


@pytest.mark.parametrize(
    ("named", "options", "message"),
    [
        ({"t": T, "x": X}, {}, "no field among"),
        ({"u": U, "x": X}, {}, "no t coordinates.*--t KEY"),
        ({"u": U, "t": T[1:], "x": X}, {}, "30×48 but 't' has 29 entries"),
        ({"u": U[:5], "t": T[:5], "x": X}, {}, "too few points: 't' has 5"),
        ({"a": U, "b": U, "t": T, "x": X}, {}, "--field KEY"),
        ({"u": U, "t": T, "x": X}, {"field": "w"}, "--field names 'w'"),
        ({"u": U, "t": T, "x": X}, {"axes": "xt"}, "--axes xt does not fit"),
        ({"u": U, "t": 0 * T, "x": X}, {}, "repeated"),
    ],
)
def test_unusable_arrays_name_their_fault(named, options, message):
    with pytest.raises(InputError, match=message):
        trajectories(named, **options)


@pytest.mark.parametrize(
    ("axis", "tolerance"),
    [
        (Axis("x", X, periodic=True), 1e-9),
        (Axis("x", np.linspace(0, 2, 48)), 1e-4),
        (Axis("x", np.linspace(0, 2, 48) + 0.01 * np.sin(np.arange(48) * 2.3)), 1e-4),
    ],
)
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_derivatives_up_to_the_ends(axis, tolerance, order):
    found = stencils(axis, 4).differentiate(np.sin(axis.points), 0, order)
    np.testing.assert_allclose(found, np.sin(axis.points + order * np.pi / 2), atol=tolerance)


def test_jets_hold_mixed_derivatives():
    jets = sample_jets(trajectories({"u": U, "t": T, "x": X}), 200, 3, np.random.default_rng(0)).values
    expected = np.cos(jets["x"] + 1 - jets["t"]) - 1.2 * np.cos(2 * jets["x"])
    np.testing.assert_allclose(jets["u_txx"], expected, atol=1e-8)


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
    problem = replace(PROBLEMS[name], trajectories=1)
    coarse, fine = simulate(problem), simulate(replace(problem, points=problem.points * 5 // 4))
    np.testing.assert_allclose(coarse["u"][..., ::4], fine["u"][..., ::5], atol=1e-6)


def test_noise_is_a_share_of_the_spread():
    problem = replace(PROBLEMS["heat"], trajectories=2)
    clean, noisy = simulate(problem)["u"], simulate(problem, noise=0.05)["u"]
    assert (noisy - clean).std() == pytest.approx(0.05 * clean.std(), rel=0.02)
