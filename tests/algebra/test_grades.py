"""Certain, approximate and undecided: small terms, rival laws and the errors of solvers."""

import json
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from support import exact_criterion, law, solved, texts, trajectories, without_search

import liediscover
from liediscover.algebra.exact import proves
from liediscover.algebra.survival import Survival
from liediscover.cli import main
from liediscover.data.preview import of_trajectories
from liediscover.problems.catalog import PROBLEMS
from liediscover.report.terminal import summary
from liediscover.surrogate.law import Doubt, Uncertainty
from liediscover.surrogate.random_jets import equation_law
from liediscover.surrogate.sparse.fit import fit_sparse
from liediscover.symbolic.equation import Equation
from tools.benchmarks import calibration, cases, noise

SCALING, BOOST = "2t ∂t + x ∂x − u ∂u", "t ∂x + ∂u"
T, X = np.linspace(0, 4, 81)[:, None], np.linspace(0, 2 * np.pi, 64, endpoint=False)


@pytest.fixture(scope="module")
def hyperviscous(tmp_path_factory):
    folder = tmp_path_factory.mktemp("hyperviscous")
    np.savez(folder / "data.npz", **solved("u_xx/2 - u*u_x - u_xxxx/500"))
    without_search(folder / "data.npz", out=folder / "run")
    return folder / "run"


def test_a_small_term_makes_what_it_breaks_approximate(hyperviscous):
    result = liediscover.load(hyperviscous)
    assert texts(result.generators) == ["∂t", "∂x", BOOST]
    scaling = result.approximate[0]
    assert (str(scaling), scaling.proved, scaling.reason[-25:]) == (
        SCALING,
        False,
        "by the term −0.002u_xxxx".rjust(25),
    )
    assert 0.001 < scaling.broken < 0.02
    assert json.loads((hyperviscous / "result.json").read_text())["approximate"][0]["reason"] == scaling.reason


def test_every_view_shows_the_grade(hyperviscous, capsys):
    result = liediscover.load(hyperviscous)
    reason = result.approximate[0].reason
    assert reason in summary(result) and reason in (hyperviscous / "report.html").read_text(encoding="utf-8")
    assert f"approximately: {SCALING}" in repr(result)
    written = (BOOST, SCALING, f"{SCALING} + 3 ∂x", "u ∂u")
    assert [liediscover.check(result, text).grade for text in written] == ["certain", *["approximate"] * 2, None]
    assert main(["check", str(hyperviscous), SCALING]) == 3
    assert reason in capsys.readouterr().out


def test_approximate_generators_are_used_only_if_asked(hyperviscous):
    run = solved("u_xx/2 - u*u_x - u_xxxx/500")
    for asked, count in ((False, 3), (True, 5)):
        augment = liediscover.Augmentation(hyperviscous, run["u"][:1], t=run["t"], x=run["x"], approximate=asked)
        assert len(str(augment).splitlines()) == count
    plain, guided = (liediscover.discover_equation(hyperviscous, hard=True, approximate=each) for each in (False, True))
    assert "u_xxxx" in str(plain) and "of the 3 generators" in plain.notes[0]
    assert "no library holds an equation that fits and has the symmetries" in guided.notes[0]


@pytest.mark.parametrize("rhs", ["u_xx/2 - u*u_x + u_txx/200", "u_xx + u_txx/200", "u_xx/2 - u*u_x + u_xxx/500"])
def test_a_small_term_of_the_size_of_a_truncation_error_is_physics(rhs):
    fit = fit_sparse(trajectories(solved(rhs)))
    assert (fit.equation, fit.selections[0].law.nuisances) == (law(f"u_t = {rhs}").equation, ())


def test_a_law_with_a_mixed_derivative_has_its_own_symmetries():
    result = without_search(solved("u_xx + u_txx/50"))
    assert texts(result.generators)[:4] == ["∂t", "∂x", "∂u", "u ∂u"]
    assert [each.name for each in result.approximate] == ["scaling", "Galilean boost", "projective"]
    assert "u_txx" in str(liediscover.discover_equation(result, data=solved("u_xx + u_txx/50")))


@pytest.mark.parametrize(
    ("share", "seen", "grade"), [(0.3, False, "approximate"), (1.43, False, "undecided"), (1.43, True, None)]
)
def test_nothing_is_approximate_that_may_be_broken_by_more_than_it_holds(monkeypatch, share, seen, grade):
    def fit_law(data, config, setup):
        equation = Equation.from_text(data.space, {"u_tt": "-u - u_t**2/u"})
        doubts = Uncertainty((Doubt((("u_tt", sp.sympify("u**3")),), share, "by a cube", seen=seen),))
        return replace(equation_law(data, equation, 0.0, 0), preview=of_trajectories(data), uncertainty=doubts)

    monkeypatch.setattr("liediscover.run.run.fit_law", fit_law)
    result = without_search({"t": T[:, 0], "u": 2 + np.sin(3 * T[:, 0])})
    listed = {"approximate": texts(result.approximate), "undecided": texts(result.uncertain)}
    assert texts(result.generators) == ["∂t"] and result.status == ("certain" if seen else "uncertain")
    assert [key for key, each in listed.items() if each] == [key for key, each in listed.items() if "u ∂u" in each]
    assert [key for key, each in listed.items() if each] == [grade] * bool(grade)
    assert liediscover.check(result, "u*d_u").grade == grade


def stepped(flux, substeps, euler):
    """Burgers by central differences, with Euler or Runge–Kutta steps."""
    run = solved("u_xx/2 - u*u_x", trajectories=2)
    h, k, frames = run["x"][1] - run["x"][0], run["t"][1] / substeps, [run["u"][:, 0]]

    def rate(u):
        right, left = np.roll(u, -1, 1), np.roll(u, 1, 1)
        return (right - 2 * u + left) / (2 * h**2) - ((right + left) / 2 if flux else u) * (right - left) / (2 * h)

    for _ in range(substeps * (len(run["t"]) - 1)):
        u = slope = frames[-1]
        for share in (1,) if euler else (1 / 4, 1 / 3, 1 / 2, 1):
            slope = u + share * k * rate(slope)
        frames.append(slope)
    return run | {"u": np.stack(frames[::substeps], axis=1)}


@pytest.mark.parametrize(
    ("flux", "euler", "scheme"),
    [
        (True, False, "central differences at 1 of"),
        (False, True, "forward Euler steps at 0.25 of the saved step and central differences at 1 of"),
    ],
)
def test_a_solver_s_scheme_is_named_and_left_out(flux, euler, scheme):
    fit = fit_sparse(trajectories(stepped(flux, 4, euler)))
    assert str(fit.equation) == "u_t = −u u_x + u_xx/2"
    assert fit.selections[0].law.nuisances[0].scheme.startswith(scheme)


@pytest.mark.parametrize(
    ("field", "shared"),
    [
        (np.sin(X - T) + np.sin(2 * X - 0.8 * T) / 2, {"∂t", "∂x", "u ∂u"}),
        (np.sin(X) * np.cos(2**0.5 * T) + np.sin(2 * X) * np.cos(17**0.5 * T), {"∂t", "∂x", "u ∂u"}),
        (np.exp(-T) * np.sin(X) + np.exp(-4 * T) * np.sin(2 * X), {"∂t", "∂x", "u ∂u"}),
        (np.exp(-T) * np.sin(X), {"∂t", "∂x"}),
        (np.exp(2 * np.cos(X - T)), {"∂t", "∂x"}),
    ],
    ids=["two waves", "two standing waves", "two fading modes", "one mode", "one travelling wave"],
)
def test_poor_data_get_what_all_rivals_share(field, shared):
    result = without_search(field, t=T, x=X)
    assert set(texts(result.generators)) == shared
    assert "other starts" in result.details["notes"][-1]
    grades = {liediscover.check(result, each).grade for each in (*result.uncertain[:2], "t*d_t + x*d_x")}
    assert grades == {"undecided"}


def test_a_coefficient_that_no_term_spells_leaves_nothing_false():
    result = without_search(solved("u_xx/2*(1 + exp(-4*x**2)/5)", trajectories=1, points=128))
    assert set(texts(result.generators)) <= {"∂t", "∂u", "u ∂u"}
    assert "∂x" in texts(result.approximate)


def test_a_derivative_of_the_law_does_not_hide_its_source():
    result = without_search(solved("u_xx + exp(-x**2)/5", trajectories=1, steps=41))
    assert "u_t" in result.equation.solved and "∂x" not in texts(result.generators)


@pytest.fixture(scope="module")
def survival():
    return Survival(exact_criterion(PROBLEMS["heat"])[1])


@given(
    st.sampled_from(["u", "u**2", "u*u_x", "u_x**2", "u_xxx", "u_txx", "t*u_xx", "x", "u**2*u_xx"]), st.integers(0, 9)
)
def test_a_generator_survives_a_term_just_if_sympy_proves_it(survival, text, j):
    heat, term = PROBLEMS["heat"], sp.sympify(text)
    exact = proves(heat.equation.plus([("u_t", term / 7)]), heat.generators[j])
    assert survival.holds(heat.generators[j], heat.equation, [(("u_t", term),)]) == exact


def test_a_sum_can_survive_what_its_parts_do_not(survival):
    heat = PROBLEMS["heat"]
    kept = survival.shared(
        list(map(liediscover.Generator, heat.generators)), heat.equation, [(("u_t", sp.sympify("u**3")),)]
    )
    assert texts(kept) == ["∂t", "∂x", SCALING]


def test_the_calibration_s_judge_tells_false_from_inexact():
    burgers = cases.LAWS["Burgers"]
    fields = [liediscover.Generator({"x": x, "u": "2"}).components for x in ("3*t", "301*t/100", "6*t")]
    case = cases.Case("Burgers", burgers, burgers.equation, "", 0, {}, False, False, {})
    assert [calibration.is_false(field, case) for field in fields] == [False, False, True]


def test_a_coefficient_that_may_vary_unseen_costs_no_generator(tmp_path):
    result = without_search(noise.write("Burgers", 30, 0, tmp_path))
    assert len(result.generators) == 5 and 0.01 < result.details["surrogate"]["missed"] < 0.06


@pytest.mark.parametrize("holds, words", [(True, "certain: holds"), (None, "undecided"), (False, "does not hold")])
def test_a_verdict_made_without_a_grade_says_whether_it_holds(holds, words):
    rest = {"residual": 0.0, "tolerance": 1.0, "nearest": None, "distance": None, "notes": ()}
    assert f"Verdict    {words}" in repr(liediscover.Verdict(generator=liediscover.Generator({}), holds=holds, **rest))
