import numpy as np
import pytest
import sympy as sp
import torch
from support import SHORT_SEARCH, arrays, components, distance, t, x

import liediscover
from liediscover.config import load_config
from liediscover.problems.catalog import PROBLEMS
from liediscover.report.terminal import summary


def discover(data, config=SHORT_SEARCH, **options):
    return liediscover.discover(data, config=config, progress=False, **options)


@pytest.mark.slow
def test_network_and_policy_find_the_exponential():
    config = {"surrogate.points": 1500, "search.iterations": 15, "search.episodes": 64, "algebra.completion": False}
    result = discover(arrays("damped_burgers"), config, surrogate="neural")
    assert list(map(str, result.generators)) == ["∂t", "∂x", "e^(-t) ∂x − e^(-t) ∂u"]
    assert {"term": "exp(-t)", "found_by": "search"} in result.details["library"]
    assert result.equation is None


@pytest.mark.slow
def test_auto_turns_to_the_network_for_a_law_that_no_dictionary_holds():
    result = discover(arrays("curve_shortening", points=96, steps=41), SHORT_SEARCH | {"surrogate.points": 1200})
    problem = PROBLEMS["curve_shortening"]
    assert (result.details["surrogate"]["kind"], len(result.generators)) == ("neural", 5)
    assert distance(components(result.generators), problem.generators, problem) < 1e-9


def test_one_trajectory_as_an_array():
    run = arrays("kdv")
    result = discover(run["u"][0].T, t=run["t"], x=run["x"])
    assert components(result.generators) == PROBLEMS["kdv"].generators


@pytest.mark.slow
def test_two_space_dimensions_and_second_order_in_time():
    result = discover(arrays("wave", points=32, steps=21, trajectories=2))
    assert distance(components(result.generators), PROBLEMS["wave"].generators, PROBLEMS["wave"]) < 1e-9
    assert all(generator.proved for generator in result.generators)


@pytest.mark.slow
def test_no_symmetry_is_an_answer():
    result = discover(arrays("driven_burgers", points=96, steps=41, trajectories=3))
    assert (result.generators, result.status) == ([], "certain")
    assert "No symmetry found." in summary(result)


@pytest.mark.parametrize(("time", "length", "size"), [(1e4, 1e-4, 1e4), (1e-4, 1e4, 1e-4)])
def test_units_only_rescale_the_generators(time, length, size):
    run = arrays("damped_burgers")
    *shifts, boost = components(discover(run["u"] * size, t=run["t"] * time, x=run["x"] * length).generators)
    assert shifts == [{"t": 1}, {"x": 1}]
    assert float(boost["x"].diff(t) / boost["x"]) == pytest.approx(-1 / time)
    assert float(boost["u"] / boost["x"]) == pytest.approx(-size / length)


def test_one_seed_gives_one_result_and_leaves_the_callers_random_state_alone():
    config = SHORT_SEARCH | {"surrogate.points": 1000, "algebra.completion": False}
    before = torch.get_rng_state()
    first, again, other = (
        discover(arrays("heat"), config, seed=seed, surrogate="neural").details for seed in (1, 1, 2)
    )
    assert torch.equal(before, torch.get_rng_state())
    assert first | {"timings": 0} == again | {"timings": 0}
    assert first["unrounded"] != other["unrounded"]


def test_fixed_quadratic_library_stops_short_of_the_exponential():
    result = discover(arrays("damped_burgers"), "lienlsd")
    assert list(map(str, result.generators)) == ["∂t", "∂x"]
    assert len(result.details["library"]) == 10


def test_result_survives_saving(tmp_path):
    result = discover(arrays("heat"), {"search.iterations": 0}, out=tmp_path / "run")
    assert load_config(tmp_path / "run/lightning_logs/version_0/config.yaml").search.iterations == 0
    assert liediscover.load(tmp_path / "run") == result
    assert {"x": 2 * t, "u": -x * sp.Symbol("u")} in components(result.generators)


def test_array_without_coordinates():
    with pytest.raises(liediscover.InputError, match="no t and x coordinates"):
        discover(np.ones((20, 30)))
