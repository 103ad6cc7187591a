from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from support import law, texts, trajectories, without_search

import liediscover
from liediscover import InconclusiveError
from liediscover.cli import main
from liediscover.problems.catalog import PROBLEMS
from liediscover.problems.simulator import simulate
from liediscover.surrogate.sparse.fit import fit_sparse


def series(text, low, high, noise=0.0, **options):
    problem = law(text, **{"dimensions": 0, "times": (0, 8), "steps": 401, "starts": (low, high)} | options)
    return simulate(problem, noise=noise)


@cache
def spiral():
    return without_search(series("u_t = -u/5 - 2*v; v_t = 2*u - v/5", (-1, -1), (1, 1), 0.03, trajectories=8))


def test_positions_alone_give_a_law_of_second_order_and_its_whole_algebra():
    result = without_search(series("u_tt = -3*u - u_t/2", (-1, -1), (1, 1)))
    assert (str(result.equation), len(result.generators), result.whole) == ("u_tt = −3u − u_t/2", 8, True)


def test_a_first_order_system_gets_its_flow_once_and_then_the_simple_generators():
    assert texts(spiral().generators) == ["∂t", "v ∂u − u ∂v", "u ∂u + v ∂v"]
    assert (spiral().dimension, [family.name for family in spiral().families]) == ("infinite", ["first order"])
    assert texts(liediscover.discover("u_t = u - u*v; v_t = u*v - 2*v").generators) == ["∂t"]


def test_check_knows_the_unlisted_symmetries_of_a_series():
    flow = "sin(u)*(d_t + (-u/5 - 2*v)*d_u + (2*u - v/5)*d_v)"
    assert liediscover.check(spiral(), flow).grade is not None
    assert liediscover.check(spiral(), "u*d_u").holds is False


def test_one_cycle_cannot_tell_an_oscillator_from_a_drive():
    times = np.linspace(0, 30, 1500)
    result = without_search({"t": times, "u": np.sin(times) + np.random.default_rng(0).normal(0, 0.01, 1500)})
    assert not result.generators and {"∂t", "u ∂u"} <= set(texts(result.uncertain))
    assert "repeats one cycle" in result.details["notes"][-1]


def test_a_driven_pendulum_at_uneven_times_is_not_taken_for_steady():
    arrays = series("u_tt = -2*sin(u) - u_t/2 + cos(3*t)", (-2, -1), (2, 1), 0.002, steps=801)
    kept = np.sort(np.random.default_rng(0).choice(801, 650, replace=False))
    result = without_search({"t": arrays["t"][kept], "u": arrays["u"][:, kept]}, axes="nt", surrogate="sparse")
    assert (str(result.equation), result.generators) == ("u_tt = −u_t/2 − 2 sin(u) + cos(3t)", [])


def test_an_orbit_gives_its_power_law():
    problem = replace(PROBLEMS["kepler"], trajectories=4, steps=301)
    assert fit_sparse(trajectories(simulate(problem))).equation == problem.equation


@pytest.mark.parametrize("sums", [0, 1])
def test_noise_and_a_random_walk_hold_no_law(sums):
    values = np.random.default_rng(1).normal(size=600)
    with pytest.raises(InconclusiveError):
        without_search({"t": np.arange(600.0), "u": values.cumsum() if sums else values})


def test_the_commands_take_a_series(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    commands = [
        "simulate hopf --out a.npz",
        "inspect a.npz",
        "discover a.npz --out run --search.iterations 1 --search.episodes 4 --quiet",
        "check run u*d_v-v*d_u",
        "equation run",
        "fno fit --data.source a.npz --trainer.default_root_dir fno",
    ]
    assert [main(command.split()) for command in commands] == [0, 0, 0, 0, 0, 2]
    printed = capsys.readouterr()
    assert printed.out.count("u_t = −u³ − u v² + u − v") == 2 and "these data are a time series" in printed.err


def test_nearly_round_orbits_are_not_taken_for_a_law_of_first_order():
    kepler = PROBLEMS["kepler"]
    assert fit_sparse(trajectories(simulate(kepler, 1))).equation == kepler.equation
