import numpy as np
import pytest
from support import law, solved, texts, trajectories, without_search

import liediscover
from liediscover.problems.simulator import random_start, solve
from liediscover.surrogate.sparse.fit import fit_sparse


@pytest.mark.parametrize("rhs", ["u_xx - u*log(u)", "u_xx - u/(u + 1/2)", "5*u**(3/2)*u_xx/2 + 15*u_x**2*sqrt(u)/4"])
def test_functions_of_a_positive_field(rhs):
    problem = law(f"u_t = {rhs}", points=64, steps=41, times=(0, 0.6), modes=3, amplitude=0.25, trajectories=2)
    data = solve(problem, 1 + random_start(problem, np.random.default_rng(0)), max_step=np.inf)
    found = fit_sparse(trajectories(data)).equation.solved["u_t"]
    assert (found - problem.equation.solved["u_t"]).simplify() == 0


def test_a_constant_that_differs_by_run_keeps_only_what_all_runs_share():
    runs = [solved(f"u_xx/2 - u*u_x - {rate}*u", seed, trajectories=1) for seed, rate in enumerate((0.1, 0.3, 0.8))]
    result = without_search(runs[0] | {"u": np.concatenate([run["u"] for run in runs])})
    (curve,) = result.details["surrogate"]["curves"]
    assert (curve["term"], curve["along"], curve["values"]) == ("u", "run", pytest.approx([-0.1, -0.3, -0.8], 1e-3))
    assert (texts(result.generators), result.approximate, result.whole) == (["∂t", "∂x"], [], None)
    assert liediscover.check(result, "exp(-2*t/5)*(5*d_x - 2*d_u)").holds is False


def test_a_coefficient_without_a_formula_becomes_a_curve():
    result = without_search(solved("u_xx*(1 + exp(-x**2/8)) - u/2", trajectories=2), surrogate="sparse")
    (curve,) = result.details["surrogate"]["curves"]
    assert curve["values"] == pytest.approx(1 + np.exp(-np.square(curve["points"]) / 8), abs=0.01)
    assert {"∂t", "u ∂u"} <= set(texts(result.generators)) and "∂x" not in texts(result.generators + result.approximate)


def test_noisy_data_on_latitudes_are_not_certain_to_be_flat():
    data = solved("u_xx/2", trajectories=2)
    noisy = data["u"] + 0.002 * np.random.default_rng(0).normal(size=data["u"].shape)
    result = without_search({"t": data["t"], "lat": data["x"], "u": noisy}, x="lat", surrogate="sparse")
    assert "∂t" in texts(result.generators) and "∂x" not in texts(result.generators)
    assert "'lat' is a polar angle or a latitude" in next(g.reason for g in result.approximate if str(g) == "∂x")
