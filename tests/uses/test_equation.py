"""Equation discovery, from planted generators and from a run's folder."""

import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
import sympy as sp
import torch
from support import arrays, law, planted, t, u

from liediscover import InconclusiveError, InputError, discover, discover_equation
from liediscover.cli import main
from liediscover.config import load_config
from liediscover.problems.catalog import PROBLEMS, SHIFTS
from liediscover.problems.simulator import simulate
from liediscover.training.metrics import CoefficientError, TruePositivityRatio, aligned_coefficients
from liediscover.uses.equation.find import run_points
from liediscover.uses.equation.network import EquationLearner, Expansion
from liediscover.uses.equation.terms import values_of
from tools.baselines import stlsq

DAMPED = PROBLEMS["damped_burgers"]
WAVE = law(
    "u_tt = u_xx + u_yy - u**3", *SHIFTS, "y: 1", "x: -y; y: x", "t: x; x: t", "t: t; x: x; y: y; u: -u",
    dimensions=2, points=40, steps=21, times=(0, 0.5), trajectories=2, modes=2,
)  # fmt: skip
SYSTEM = law("u_t = u_xx + v*(u**2 + v**2); v_t = v_xx - u*(u**2 + v**2)", *SHIFTS, "u: -v; v: u", steps=51, points=96)


def run_of(problem, fields=None):
    """A run that has found the problem's generators, and which coordinates its law relates."""
    details = {"config": asdict(load_config()), "surrogate": {"depends_on": problem.equation.coordinates}}
    return planted(problem.equation.space, problem.generators if fields is None else fields, **details)


def scores(solved, problem):
    pair = aligned_coefficients(solved, problem.equation.solved)
    return float(TruePositivityRatio()(*pair)), float(CoefficientError()(*pair))


def exact(solved, problem, error=1e-4):
    return scores(solved, problem) == pytest.approx((1, 0), abs=error)


@pytest.mark.parametrize("method", ["sindy", "liesindy", "eql", "lieeql"])
def test_every_method_finds_damped_burgers(method):
    found = discover_equation(run_of(DAMPED), method, data=arrays("damped_burgers"), points=200)
    assert exact(found.solved, DAMPED) and found.method == method


@pytest.mark.parametrize(
    ("problem", "library"),
    [
        (PROBLEMS["heat"], "degree 1"),
        (PROBLEMS["forced_transport"], "degree 1 with sin(x), cos(x)"),
        (PROBLEMS["spherical_burgers"], "degree 2 with 1/t"),
        (SYSTEM, "degree 3"),
        (WAVE, "degree 3"),
    ],
    ids=["heat", "forced", "spherical", "system", "wave"],
)
@pytest.mark.slow
def test_the_sweep_finds_the_library_and_the_guided_methods_the_equation(problem, library):
    data = simulate(problem)
    for options in ({}, {"hard": True}, {"method": "lieeql"}):
        found = discover_equation(run_of(problem), data=data, points=200, **options)
        assert found.notes[0].endswith(library) and exact(found.solved, problem, 1e-3)


def test_at_twenty_percent_noise_the_weak_form_finds_the_equation_and_symmetry_helps():
    heat, data = PROBLEMS["heat"], simulate(PROBLEMS["heat"], noise=0.2)
    plain, soft = (discover_equation(run_of(heat), method, data=data).solved for method in ("sindy", "liesindy"))
    assert exact(plain, heat, 0.03) and exact(soft, heat, scores(plain, heat)[1] / 3)


def test_under_noise_the_hard_constraint_holds_exactly():
    hard = discover_equation(run_of(DAMPED), data=simulate(DAMPED, noise=0.05), hard=True).solved
    assert sp.expand(hard["u_t"]).xreplace({sp.Symbol("u_xx"): 0}) == -u * sp.Symbol("u_x") - u


def test_plain_sindy_has_the_same_functions_to_choose_from():
    forced = PROBLEMS["forced_transport"]
    assert exact(discover_equation(run_of(forced), "sindy", data=arrays("forced_transport")).solved, forced)


def test_a_solver_s_ripple_does_not_reach_the_derivatives():
    data = arrays("kdv")
    ripple = sum(np.sin(2 * np.pi * k / 96 * np.arange(96) + k**2 + data["t"][:, None]) for k in range(30, 49))
    data = data | {"u": data["u"] + 5e-5 * ripple}
    assert exact(discover_equation(run_of(PROBLEMS["kdv"]), "sindy", data=data).solved, PROBLEMS["kdv"], 1e-3)


@pytest.mark.parametrize(
    ("fields", "cause"), [([], "no generators"), ([{"x": t, "u": sp.S.One}, {"u": u}], "no library")]
)
def test_without_generators_that_hold_the_plain_method_runs_and_says_so(fields, cause):
    found = discover_equation(run_of(DAMPED, fields), data=arrays("damped_burgers"))
    assert exact(found.solved, DAMPED) and found.method == "sindy" and cause in found.notes[0]


def test_a_field_far_from_zero_gives_its_equation():
    warm = law("u_t = u_xx - (u - 293)*(u_x + 1)", *SHIFTS, "x: exp(-t); u: -exp(-t)")
    data = arrays("damped_burgers") | {"u": arrays("damped_burgers")["u"] + 293}
    found = discover_equation(run_of(warm), data=data)
    assert exact(found.solved, warm) and found.method == "liesindy"


def test_generators_that_are_slightly_off_do_not_bend_the_equation():
    faster, data = law("u_t = 1.03*u_xx"), arrays("heat") | {"t": arrays("heat")["t"] / 1.03}
    found = discover_equation(run_of(PROBLEMS["heat"]), data=data)
    assert exact(found.solved, faster) and found.method == "sindy"


def test_an_equation_that_explains_little_is_no_conclusion():
    driven = law("u_t = u_xx/10 + 5*sin(x)*cos(6*t)", length=2 * np.pi)
    with pytest.raises(InconclusiveError, match="unexplained"):
        discover_equation(run_of(driven), data=simulate(driven))


@pytest.mark.parametrize("noise", [0, 0.01])
@pytest.mark.slow
def test_plain_sindy_is_as_good_as_pysindy_at_its_best(noise):
    run, data = run_of(DAMPED), simulate(DAMPED, noise=noise)
    theirs = [scores(each, DAMPED) for each in stlsq.candidates(run_points(run, data, 1000, 0)[0])]
    error = min(error for ratio, error in theirs if ratio == 1)
    assert exact(discover_equation(run, "sindy", data=data).solved, DAMPED, error + 1e-6)


def test_a_network_multiplies_out_to_its_own_function():
    torch.manual_seed(0)
    network, z = EquationLearner(2, 2, 2, 2, waves=False), np.random.default_rng(0).normal(size=(20, 2))
    formulas = Expansion([t, u], z).formulas(network, np.array([1.0, 2.0]), 0.0)
    expected = network(torch.tensor(z / [1, 2])).detach().numpy()
    assert values_of(formulas, {"t": z[:, 0], "u": z[:, 1]}) == pytest.approx(expected)


def test_the_command_on_a_run_whose_file_then_moves_and_changes(tmp_path, monkeypatch, capsys):
    def equation(*options):
        return main(["equation", "run", *options]), *capsys.readouterr()

    monkeypatch.chdir(tmp_path)
    np.savez("data.npz", **(data := arrays("damped_burgers")))
    discover("data.npz", config="lienlsd", out="run", progress=False)
    status, out, err = equation("--json")
    assert (status, json.loads(out)) == (0, {"u_t": "-u*u_x - u + u_xx"})
    assert "--surrogate neural" in err and "neural" not in equation("--method", "sindy")[1]

    Path("data.npz").rename("moved.npz")
    assert equation()[0] == 2 and "moved or deleted; pass its new place as --data" in equation()[2]
    assert equation("--data", "moved.npz")[1].startswith("u_t = −u u_x − u + u_xx\n")
    np.savez("data.npz", **data | {"u": np.concatenate([data["u"][:3], data["u"][3:] * 0.999])})
    assert equation()[0] == 2 and "have changed since the run" in equation()[2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "lie"}, "no method 'lie'"),
        ({"method": "eql", "hard": True}, "use liesindy"),
        ({"points": 3}, "cannot fit 3 points"),
        ({}, "arrays in memory"),
    ],
)
def test_mistakes_are_named(options, message):
    with pytest.raises(InputError, match=message):
        discover_equation(run_of(DAMPED), **options)
