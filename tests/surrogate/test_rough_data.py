"""Data as people have them. Each gets the right answer, or the right message."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from scipy.linalg import expm
from support import arrays, components, distance, law, trajectories

import liediscover
from liediscover import InputError
from liediscover.io import subsampling
from liediscover.problems.catalog import PROBLEMS
from liediscover.problems.simulator import simulate
from liediscover.surrogate.sparse.fit import fit_sparse

BURGERS = law(
    "u_t = u_xx/5 - u*u_x", "t: 1", "x: 1", "x: t; u: 1", "t: 2*t; x: x; u: -u", "t: t**2; x: t*x; u: x - t*u",
    trajectories=1, points=256, times=(0, 4), steps=128,
)  # fmt: skip
RUN = simulate(BURGERS)
T, X, U = RUN["t"], RUN["x"], RUN["u"][0]


def discover(data, **options):
    return liediscover.discover(data, config={"search.iterations": 0}, progress=False, **options)


def whole(result, problem=BURGERS, within=1e-9):
    found = components(result.generators)
    return (
        result.status == "certain"
        and len(found) == len(problem.algebra)
        and distance(found, problem.generators, problem) < within
    )


def equation(source, **options):
    return fit_sparse(trajectories(source, **options)).equation


def noisy(values, level, seed=0):
    return values + level * values.std() * np.random.default_rng(seed).normal(size=values.shape)


@pytest.mark.parametrize("field", [U[None], U[..., None], U.T[:, None], U[None, None]])
def test_1_axes_of_length_one(field):
    assert equation({"u": field, "t": T[None], "x": X[:, None], "y": np.zeros(1)}) == BURGERS.equation


@pytest.mark.parametrize("order", ["tx", "xt"])
def test_2_the_fit_decides_a_square_grid_and_says_so(order):
    square = U[:, ::2]
    data = trajectories({"u": square if order == "tx" else square.T, "t": T, "x": X[::2]})
    np.testing.assert_array_equal(data.blocks[0].values[0, 0], square)
    assert f"read as with --axes {order}" in data.notes[0]


def test_2_a_square_grid_that_no_fit_decides_needs_its_order():
    run = simulate(law("u_tt = 4*u_xx", trajectories=1, steps=128))
    named = run | {"u": run["u"][0]}
    with pytest.raises(InputError, match="--axes tx or --axes xt"):
        trajectories(named)
    assert str(equation(named, axes="tx")) == "u_tt = 4u_xx"


def test_the_fit_tells_time_from_space_and_fields_from_trajectories():
    assert trajectories({"a": X, "b": T, "c": U}).keys == {"t": "b", "x": "a", "u": "c"}
    problem = law("u_t = u_xx - v; v_t = v_xx/2 + u", trajectories=1)
    run = simulate(problem)
    assert equation({"t": run["t"], "x": run["x"], "q": np.stack([run["u"][0], run["v"][0]], -1)}) == problem.equation


def test_3_complex_field():
    problem = law("u_t = -v_xx - u**2*v - v**3; v_t = u_xx + u**3 + u*v**2", trajectories=1)
    run = simulate(problem)
    assert (
        equation({"psi": (run["u"] + 1j * run["v"]).astype("complex64"), "t": run["t"], "x": run["x"]})
        == problem.equation
    )


def test_4_scattered_nans_and_a_masked_region():
    holed = np.where(np.random.default_rng(0).random(U.shape) < 0.02, np.nan, U)
    holed[:, 100:130] = holed[40:70, 170:220] = np.nan
    assert whole(discover(holed, t=T, x=X))


def test_4_many_short_trajectories():
    assert whole(discover(simulate(replace(BURGERS, trajectories=40, steps=6, times=(0, 0.1), points=128))))


@pytest.mark.parametrize("surrogate", ["sparse", pytest.param("neural", marks=pytest.mark.slow)])
def test_4_trajectories_on_different_grids(surrogate):
    grids = [{"points": 96 + 16 * i, "length": 18.0 + i, "steps": 60 + 7 * i, "trajectories": 1} for i in range(4)]
    runs = [simulate(replace(PROBLEMS["damped_burgers"], **grid), seed) for seed, grid in enumerate(grids)]
    config = {"search.iterations": 0, "surrogate.points": 1500}
    result = liediscover.discover(runs, surrogate=surrogate, config=config, progress=False)
    assert whole(result, PROBLEMS["damped_burgers"])


@pytest.mark.parametrize("level", [0, 0.003])
def test_5_uneven_and_reversed_coordinates(level):
    rng = np.random.default_rng(0)
    rows, columns = (np.flatnonzero(rng.random(n) > 0.2)[::-1] for n in U.shape)
    assert whole(discover(noisy(U, level)[np.ix_(rows, columns)], t=T[rows], x=X[columns]))


def test_6_fields_of_very_different_size():
    run = simulate(law("u_t = u_xx - u*v; v_t = v_xx/2 + u**2", trajectories=2))
    found = equation(run | {"u": run["u"] / 100, "v": run["v"] * 100})
    assert found == law("u_t = u_xx - u*v/100; v_t = v_xx/2 + 1000000*u**2").equation


def test_6_large_amplitude_over_a_short_time():
    assert equation({"u": 2000 * U, "t": T * 0.0015, "x": 3 * X}) == law("u_t = 1200*u_xx - u*u_x").equation


@pytest.mark.parametrize("level", [0, 0.02])
def test_ranges_far_from_zero(level):
    result = discover(noisy(U, level) + 300, t=T + 2000, x=X + 500)
    assert (len(result.generators), str(result.generators[2])) == (5, "t ∂x + ∂u")
    heat = arrays("heat")
    assert equation(heat | {"u": noisy(heat["u"], level) + 300}) == PROBLEMS["heat"].equation


def test_7_five_percent_noise():
    assert whole(discover(noisy(U, 0.05), t=T, x=X), within=0.05)


@pytest.mark.parametrize(("rows", "columns"), [(4, 256), (128, 6)])
def test_8_very_few_samples(rows, columns):
    with pytest.raises(InputError, match="too few points"):
        discover(U[:rows, :columns], t=T[:rows], x=X[:columns], axes="tx")


@pytest.mark.parametrize(
    ("times", "message"), [(0 * T, "'t' is constant"), (np.r_[T[:-1], T[-2]], "'t' has the repeated value")]
)
def test_9_constant_or_repeated_coordinate(times, message):
    with pytest.raises(InputError, match=message):
        discover(U, t=times, x=X)


def test_10_a_grid_beyond_the_memory_allowed(monkeypatch):
    monkeypatch.setattr(subsampling, "MOST_VALUES", U.size // 4)
    result = discover(U, t=T, x=X)
    assert whole(result)
    assert "of the 128×256 grid points are sampled" in result.details["data"]["notes"][0]


def test_three_space_dimensions():
    problem = law(
        "u_t = u_xx + u_yy/2 + u_zz - u*u_x", dimensions=3, points=24, steps=20, modes=2, times=(0, 0.5), trajectories=1
    )
    assert equation(simulate(problem)) == problem.equation


def test_a_solver_s_truncation_error_is_no_part_of_the_law():
    step = X[4] - X[0]
    laplacian = (np.roll(np.eye(64), 1, 0) + np.roll(np.eye(64), -1, 0) - 2 * np.eye(64)) / step**2
    result = discover(np.array([expm(time * laplacian / 4) @ U[0, ::4] for time in T]), t=T, x=X[::4])
    assert str(result.equation) == "u_t = u_xx/4"
    assert "truncation error of central differences" in result.details["surrogate"]["flaws"][0]


def test_a_real_small_term_is_not_taken_for_truncation_error():
    problem = law("u_t = u_xx - u*u_x + u_xxx/100", trajectories=2, points=64)
    assert equation(simulate(problem)) == problem.equation


@pytest.mark.parametrize("level", [0.03, 0.1, 0.2])
def test_a_term_lost_in_noise_costs_generators_but_adds_none(level):
    run = simulate(law("u_t = u_xx/200 + u - u**3", trajectories=1, points=256, steps=60))
    result = discover(run | {"u": noisy(run["u"], level)})
    assert set(map(str, result.generators)) <= {"∂t", "∂x"} <= set(map(str, result.generators + result.approximate))
    assert result.equation.solved["u_t"].has(sp.Symbol("u_xx")) or result.status == "uncertain"


@pytest.mark.parametrize("damping", [0.004, 0.008, 0.03])
def test_weak_damping_under_noise_takes_the_scaling_with_it(damping):
    run = simulate(replace(BURGERS, law={"u_t": f"u_xx/5 - u*u_x - {damping}*u"}))
    result = discover(run | {"u": noisy(run["u"], 0.02)})
    assert not any(sp.S(g.components.get("t", 0)).free_symbols for g in result.generators)


def test_a_noisy_soliton_shows_only_its_translations():
    soliton = 0.5 / np.cosh((X - T[:, None]) / 2) ** 2
    assert list(map(str, discover(noisy(soliton, 0.03), t=T, x=X).generators)) == ["∂t", "∂x"]


def test_one_travelling_pulse_is_not_taken_for_the_advection_equation():
    result = discover(np.exp(-((X - T[:, None]) ** 2)), t=T, x=X)
    assert (list(map(str, result.generators)), result.status) == (["∂t", "∂x"], "uncertain")


@pytest.mark.parametrize(("seed", "level"), [(0, 0.02), (1, 0.05)])
def test_noise_does_not_let_a_patchwork_pass_for_a_law_outside_the_dictionary(seed, level):
    run = simulate(law("u_t = (1 + exp(-x**2)/3)*u_xx/2", trajectories=1), seed, level)
    assert set(map(str, discover(run).generators)) <= {"∂t", "∂u", "u ∂u"}


def test_noise_does_not_bias_powers_or_slopes():
    assert equation(arrays("burgers") | {"u": noisy(arrays("burgers")["u"], 0.1)}) == PROBLEMS["burgers"].equation
    problem = law("u_t = u_xx - u**2", amplitude=0.15)
    assert equation(simulate(problem, noise=0.2)) == problem.equation
