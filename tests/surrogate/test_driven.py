"""Systems with measured inputs, hidden states or many states."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
from scipy import signal
from scipy.integrate import solve_ivp
from scipy.interpolate import make_interp_spline
from support import texts, trajectories, without_search

import liediscover
from liediscover import InconclusiveError, InputError
from liediscover.data.trajectories import STATE_NAMES
from liediscover.surrogate.sparse.fit import fit_sparse
from liediscover.uses.run_data import data_of


def noisy(values, share, seed=0):
    return values + share * values.std() * np.random.default_rng(seed).normal(size=values.shape)


def flow(rhs, starts, end, count):
    """Times, and states of the shape (state, run, time)."""
    t = np.linspace(0, end, count)
    runs = [solve_ivp(lambda _, y: rhs(*y), (0, end), y, "DOP853", t, rtol=1e-11, atol=1e-12).y for y in starts]
    return t, np.stack(runs, axis=1)


def wander(count, width, seed=1):
    values = np.convolve(np.random.default_rng(seed).normal(size=count + width - 1), np.hanning(width), "valid")
    return values / values.std()


@cache
def shaken():
    t, force = np.linspace(0, 50, 1201), wander(1201, 50)
    return {
        "time": t,
        "force": noisy(force, 0.005),
        "sway": noisy(signal.lsim(([2], [1, 0.5, 3]), force, t)[1], 0.005, 2),
    }


@cache
def shaken_run():
    return without_search(shaken())


def test_a_column_that_obeys_no_law_and_drives_another_is_an_input_and_comes_last():
    result = shaken_run()
    assert (str(result.equation), result.space.inputs) == ("u_tt = −3u − u_t/2 + 2v", ("v",))
    assert result.details["data"]["keys"] == {"t": "time", "u": "sway", "v": "force"}
    assert any("'force'" in note and "measured input" in note for note in result.details["data"]["notes"])
    assert texts(result.generators) == ["∂t", "2 ∂u + 3 ∂v", "u ∂u + v ∂v"]
    assert (result.dimension, result.whole) == (None, None)


def test_a_driven_run_is_stored_checked_and_simulated(tmp_path):
    result = liediscover.load(shaken_run().save(tmp_path))
    assert result.space == shaken_run().space == data_of(result, shaken()).space
    assert liediscover.check(result, "t*d_u + (3*t/2 + 1/4)*d_v").holds
    assert liediscover.check(result, "u*d_u").holds is False
    data = shaken()
    simulated = result.simulate([0, 0], data["time"], inputs={"force": data["force"]})["u"]
    assert np.std(simulated - data["sway"]) < 0.01 * data["sway"].std()
    with pytest.raises(InputError, match="take no input"):
        liediscover.discover_equation(result, data=data)


def test_a_switch_is_an_input_whose_hold_is_no_part_of_the_law():
    t, power = np.arange(600.0), np.repeat(np.random.default_rng(0).choice([0, 20, 50, 100.0], 12), 50)
    heat = noisy(signal.lsim(([0.4], [40, 1]), power, t, interp=False)[1], 0.005)
    result = without_search({"t": t, "power": power, "heat": heat})
    assert str(result.equation) == "u_t = −0.025u + 0.01v"
    assert any("held between samples" in flaw for flaw in result.details["surrogate"]["flaws"])


def test_a_lagging_sensor_with_shared_noise_gets_its_two_time_constants():
    t, power = np.arange(600.0), np.repeat([0, 100, 100, 100, 20, 20, 20, 100, 100, 100.0], 60)
    heat = signal.lsim(([0.3], np.polymul([120, 1], [12, 1])), power, t, interp=False)[1]
    heat = noisy(heat, 0.01) + 0.08 * wander(600, 9)
    ((side, law),) = fit_sparse(trajectories({"t": t, "power": power, "heat": heat})).equation.solved.items()
    rates = np.roots([1, *(-float(law.coeff(sp.Symbol(name))) for name in ("u_t", "u"))])
    assert side == "u_tt" and np.allclose(np.sort(-1 / rates), [12, 120], 0.25)


def test_a_marked_input_may_act_through_its_rate():
    t, source = np.linspace(0, 30, 901), wander(901, 60)
    out = signal.lsim(([1, 0], [1, 2]), source, t)[1]
    data = trajectories({"t": t, "source": noisy(source, 0.002), "out": noisy(out, 0.002, 3)}, input="source")
    assert str(fit_sparse(data).equation) == "u_t = −2u + v_t"


def test_a_state_with_a_law_outside_the_grammar_is_no_input():
    t, states = flow(lambda u, v: (v - u, 3 * np.sin(u * v * 4) - u), [(1, 2), (-2, 1), (2, -2), (0.5, -1)], 4, 201)
    assert fit_sparse(trajectories({"t": t, "u": states[0], "v": states[1]})).data.inputs == ()


def test_a_field_is_driven_by_a_power_that_is_recorded_in_time_alone():
    t, x = np.linspace(0, 4, 121), np.arange(48) * 2 * np.pi / 48
    power, k = wander(121, 30), np.arange(1, 5)[:, None, None]
    u = np.sum(np.exp(-(k**2) * t[:, None] / 10) * np.sin(k * x + k**2) / k, axis=0)
    u += 2 * make_interp_spline(t, power, 7).antiderivative()(t)[:, None]
    result = without_search({"t": t, "x": x, "u": u, "power": power}, input="power")
    assert abs(result.equation.solved["u_t"].coeff(sp.Symbol("v")) - 2) < 1e-3
    assert result.space.inputs == ("v",) and {"∂t", "∂x"} <= set(texts(result.generators))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"input": "push"}, "names 'push', which is not among"), ({"input": "force,sway"}, "names every column")],
)
def test_a_wrong_input_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        trajectories(shaken(), **options)


def test_an_input_is_found_in_capitals():
    data = trajectories({key.upper(): values for key, values in shaken().items()}, input="force")
    assert (data.keys["v"], data.inputs) == ("FORCE", ("v",))


def test_a_network_takes_no_input():
    with pytest.raises(InputError, match="cannot take a measured input"):
        without_search(shaken(), input="force", surrogate="neural")


def test_one_coordinate_of_the_lorenz_system_obeys_a_rational_law_of_third_order():
    t, states = flow(lambda x, y, z: (10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3), [(3, 5, 9)], 6, 1201)
    expected = "u_t*u_tt/u + 11*u_t**2/u - 41*u_tt/3 - 88*u_t/3 + 720*u - u**2*u_t - 10*u**3"
    assert fit_sparse(trajectories({"t": t, "u": states[0, 0]})).equation.solved == {"u_ttt": sp.sympify(expected)}


def test_one_of_two_coupled_masses_obeys_a_law_of_fourth_order():
    t = np.linspace(0, 30, 601)
    u = np.exp(-t / 10) * np.cos(t) + np.cos(2 * t + 1)
    ((side, law),) = fit_sparse(trajectories({"t": t, "u": u})).equation.solved.items()
    slopes = [float(law.coeff(sp.Symbol(name))) for name in ("u_ttt", "u_tt", "u_t", "u")]
    assert side == "u_tttt" and np.allclose(np.negative(slopes), np.polymul([1, 0.2, 1.01], [1, 0, 4])[1:], 1e-4)


def test_a_drifting_sensor_is_no_hidden_state():
    t = np.linspace(0, 40, 801)
    drift = np.random.default_rng(0).normal(size=801).cumsum().cumsum()
    u = np.exp(-t / 20) * np.cos(2 * t) + 0.05 * drift / drift.std()
    assert list(fit_sparse(trajectories({"t": t, "u": noisy(u, 0.001)})).equation.solved) == ["u_tt"]


def test_one_orbit_gives_its_force_and_not_its_hodograph():
    t, states = flow(lambda x, y, p, q: (p, q, *(-np.array([x, y]) / np.hypot(x, y) ** 3)), [(1, 0, 0.1, 0.8)], 9, 601)
    result = without_search({"t": t, "u": states[0, 0], "v": states[1, 0]})
    assert str(result.equation) == "u_tt = −u/(u² + v²)^(3/2);  v_tt = −v/(u² + v²)^(3/2)"
    assert texts(result.generators) == ["∂t"] and "v ∂u − u ∂v" in texts(result.uncertain)


def test_a_shift_that_fades_is_listed_for_a_nonlinear_system():
    assert texts(liediscover.discover("u_t = 1 - u^2; v_t = u^3 - v/4").generators) == ["∂t", "e^(-t/4) ∂v"]


def test_twelve_states_get_their_laws():
    def ring(*y):
        return np.roll(y, 1) * (1 - np.array(y)) - np.array(y) / 4

    t, states = flow(ring, np.random.default_rng(0).uniform(0.05, 2, (12, 12)), 3, 81)
    found = fit_sparse(trajectories({"t": t, **dict(zip(STATE_NAMES, states, strict=True))})).equation
    names = sp.symbols(STATE_NAMES)
    assert list(found.solved.values()) == [sp.expand(names[i - 1] * (1 - z) - z / 4) for i, z in enumerate(names)]


def test_a_series_of_sixteen_times_gets_its_law():
    t = np.linspace(0, 3, 16)
    assert str(without_search({"t": t, "u": 5 * np.exp(-0.7 * t)}).equation) == "u_t = −0.7u"
    result = without_search({"t": t, "u": noisy(5 * np.exp(-0.7 * t), 0.003)})
    assert abs(result.equation.solved["u_t"].coeff(sp.Symbol("u")) + 0.7) < 0.02


def test_sixteen_values_of_noise_get_no_law():
    for seed in range(5):
        with pytest.raises(InconclusiveError):
            without_search({"t": np.arange(16.0), "u": np.random.default_rng(seed).normal(size=16)})
