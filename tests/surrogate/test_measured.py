"""What instruments do to data: each flaw is found, said, and allowed for in the error bars."""

import numpy as np
import pytest
import sympy as sp
from support import solved, texts, trajectories, u, without_search

import liediscover
from liediscover import InconclusiveError
from liediscover.data.spikes import without_spikes
from liediscover.surrogate.sparse.fit import fit_sparse
from liediscover.surrogate.weak.terms import Term
from tools.benchmarks import flaws

BURGERS = "u_xx/2 - u*u_x"
ALGEBRA = ["∂t", "∂x", "t ∂x + ∂u", "2t ∂t + x ∂x − u ∂u", "t² ∂t + t x ∂x − (t u − x) ∂u"]


def flawed(run, seed=0, **sizes):
    rng, values = np.random.default_rng(seed), run["u"]
    for name, size in sizes.items():
        values = getattr(flaws, name)(values, size, rng)
    return run | {"u": values}


def fitted(result):
    return {each["term"]: (each["value"], each["error"]) for each in result.details["surrogate"]["coefficients"]}


def names(result):
    return [generator.name for generator in result.generators + result.approximate]


@pytest.mark.parametrize(
    ("sizes", "said"),
    [
        ({"shared_noise": 0.01}, "share their noise"),
        ({"white_noise": 0.01, "spikes": 0.003}, "0.3% of the values were spikes"),
        ({"white_noise": 0.005, "offsets": 0.02}, "has an offset"),
        ({"white_noise": 0.005, "flicker": 0.01}, "gain of u flickers by 0.8%"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_flaw_is_named_and_costs_no_generator(sizes, said):
    result = without_search(flawed(solved(BURGERS, points=96), **sizes))
    (found,) = result.details["surrogate"]["flaws"]
    assert (texts(result.generators), result.approximate, said in found) == (ALGEBRA, [], True)
    assert 0 < result.details["surrogate"]["missed"] < 0.06
    for term, true in (("u_xx", 0.5), ("u*u_x", -1)):
        value, error = fitted(result)[term]
        assert abs(value - true) < 4 * error < 0.05


def test_spikes_are_replaced_and_a_shock_is_left_alone():
    run = solved(BURGERS)
    mended, share = without_spikes(trajectories(flawed(run, spikes=0.005)))
    assert share == pytest.approx(0.005, rel=0.2)
    assert np.std(mended.blocks[0].values[:, 0] - run["u"]) < 0.01 * run["u"].std()
    shock = np.tanh(20 * (run["x"] - 3 * run["t"][:, None]))
    assert without_spikes(trajectories(run | {"u": shock}))[1] == 0
    assert without_spikes(trajectories(flawed(run, white_noise=0.1)))[1] < 1e-4


def test_error_bars_cover_the_truth_as_often_as_they_should():
    run, scores = solved(BURGERS, trajectories=1, points=48, steps=41), []
    for seed in range(20):
        (law,) = fit_sparse(trajectories(flawed(run, seed, white_noise=0.02, shared_noise=0.01))).estimates
        found = dict(zip(law.terms, zip(law.values, law.errors, strict=True), strict=True))
        for term, true in ((Term(u, "xx"), 0.5), (Term(u**2, "x"), -0.5)):
            scores.append((found[term][0] - true) / found[term][1])
    assert np.mean(np.abs(scores) < 2) >= 0.9
    assert np.std(scores) > 0.5


@pytest.mark.parametrize("frames", [[0, 4, 8, 12, 16], [0, 2, 5, 9, 14, 22, 36]], ids=["five", "uneven"])
def test_a_few_frames(frames):
    run = solved("u_xx/2", trajectories=1, points=128)
    result = without_search(flawed(run | {"t": run["t"][frames], "u": run["u"][:, frames]}, white_noise=0.005))
    assert fitted(result)["u_xx"][0] == pytest.approx(0.5, rel=0.03)
    assert {"time translation", "scaling", "field scaling"} <= set(names(result))


def test_eight_uneven_sensors():
    run, sensors = solved("u_xx/2", points=128, trajectories=6), [40, 43, 47, 50, 55, 58, 63, 66]
    result = without_search(flawed(run | {"x": run["x"][sensors], "u": run["u"][..., sensors]}, white_noise=0.005))
    assert fitted(result)["u_xx"][0] == pytest.approx(0.5, rel=0.03)
    assert {"time translation", "scaling", "field scaling"} <= set(names(result))


def test_a_strip_that_follows_no_law_is_left_out():
    run = solved(BURGERS, points=96)
    x = run["x"][4:]
    result = without_search(run | {"x": x, "u": run["u"][..., 4:] * (1 - 0.3 * np.clip((-7.5 - x) / 2, 0, 1) ** 2)})
    assert texts(result.generators) == ALGEBRA
    assert "does not hold" in result.details["surrogate"]["flaws"][0]


def test_steady_forcing_is_not_taken_for_offsets():
    run = flawed(solved(f"{BURGERS} + sin(pi*x/5)/20"), white_noise=0.005, offsets=0.01)
    result = without_search(run)
    assert result.equation.solved["u_t"].has(sp.sin)
    assert "∂x" not in texts(result.generators)


def test_a_solver_s_frames_with_some_dropped():
    run = solved("-6*u*u_x - u_xxx", trajectories=1, points=128, steps=161, times=(0, 1.5), amplitude=0.2)
    kept = np.random.default_rng(0).random(161) > 0.25
    result = without_search(run | {"t": run["t"][kept], "u": run["u"][:, kept]})
    assert texts(result.generators) == ["∂t", "∂x", "6t ∂x + ∂u", "3t ∂t + x ∂x − 2u ∂u"]


@pytest.mark.parametrize("rhs", [BURGERS, "u_xx - u"])
def test_shuffled_frames_hold_no_law(rhs):
    run = solved(rhs, trajectories=1)
    with pytest.raises(InconclusiveError, match="no equation fits"):
        without_search(run | {"u": np.random.default_rng(0).permutation(run["u"], axis=1)})


@pytest.mark.parametrize("shape", [(5, 8), (6, 12)])
def test_a_handful_of_random_values_hold_no_law(shape):
    with pytest.raises(InconclusiveError):
        without_search(np.random.default_rng(0).normal(size=shape), dt=0.1, dx=0.1, axes="tx")


def test_whole_counts_are_no_spikes():
    run = solved(BURGERS, trajectories=1)
    assert without_spikes(trajectories(run | {"u": np.round(100 * run["u"])}))[1] == 0


@pytest.mark.slow
def test_the_network_finds_a_rotation_under_noise():
    run = flawed(solved("u_xx/(1 + u_x**2)", amplitude=0.9, trajectories=6, points=96, times=(0, 2)), white_noise=0.01)
    result = without_search(run)
    assert {"∂t", "∂x", "∂u"} <= set(texts(result.generators + result.approximate))
    assert liediscover.check(result, "2*t*d_t + x*d_x + u*d_u").grade in ("certain", "approximate")
    (rotation,) = (each.components for each in result.approximate if each.name == "rotation")
    assert float(rotation["x"].diff(u) / rotation["u"].diff("x")) == pytest.approx(-1, rel=0.1)
