"""Planted laws with sigmoids, logarithms, quotients, |·| and sign, through everything that follows the fit."""

from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from support import texts, trajectories, without_search

import liediscover
from liediscover.data.preview import of_trajectories
from liediscover.notation.latex import latex
from liediscover.notation.parse import parse, parse_freely
from liediscover.notation.pretty import pretty
from liediscover.surrogate.law import Doubt, Uncertainty
from liediscover.surrogate.random_jets import equation_law
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.ring import vanishes
from liediscover.symbolic.taylor import Taylor

FRICTION, DRAG = "u_tt = -u - sign(u_t)/10", "u_tt = -u - 3*u_t*Abs(u_t)/10"
ODD, EVEN, BACK = "u → −u", "x → −x", "t → −t"


def waves(text, mean=0.0, start=0.0):
    """Data that only set the ranges of a law's variables."""
    t, x = np.linspace(0, 9, 120), np.linspace(0, 6, 40)
    axes, phase = ({"x": x}, t[:, None] + x) if "_x" in text else ({}, t)
    fields = {name: mean + np.sin((1 + 0.3 * i) * phase + i) for i, name in enumerate("uvwz"[: text.count("=")])}
    return {"t": start + t} | axes | fields


@pytest.fixture
def planted(monkeypatch):
    def run(text, doubt=None, out=None, **ranges):
        def fit_law(data, config, setup):
            equation = Equation.from_text(data.space, dict(part.split(" = ") for part in text.split("; ")))
            terms = ((next(iter(equation.solved)), parse_freely(doubt)),) if doubt else ()
            doubts = Uncertainty((Doubt(terms, 0.01, "unseen"),) if doubt else ())
            return replace(equation_law(data, equation, 0.0, 0), preview=of_trajectories(data), uncertainty=doubts)

        monkeypatch.setattr("liediscover.run.run.fit_law", fit_law)
        return without_search(waves(text, **ranges), out=out)

    return run


def densities(result):
    return [pretty(parse_freely(entry["density"])) for entry in result.details["conserved"]]


@pytest.mark.parametrize(
    ("law", "generators", "whole", "maps", "conserved"),
    [
        (DRAG, ["∂t"], True, [ODD], []),
        (FRICTION, ["∂t"], True, [ODD], []),
        ("u_tt = -u - 3*tanh(100*u_t)/100", ["∂t"], True, [ODD], []),
        ("u_tt = -u + 1/(1 + exp(2000*u_t))", ["∂t"], True, ["u → 1 − u"], []),
        ("u_tt = -tanh(u)", ["∂t"], True, [BACK, ODD], ["−u + u_t²/2 + log(e^(2u) + 1)"]),
        ("u_tt = -u - sign(u)/10", ["∂t"], None, [BACK, ODD], ["u²/2 + u_t²/2 + 0.1|u|"]),
        ("u_tt = -sign(u - 1/2)", ["∂t", "t ∂t + (2u − 1) ∂u"], None, [BACK], ["u_t²/2 + |u − 1/2|"]),
        ("u_t = -1/2 + 1/(1 + exp(1/2 - 25*u/24))", ["∂t"], None, ["u → 0.96 − u"], []),
        ("u_t = 1 - sign(u)/2", ["∂t", "t ∂t + u ∂u"], None, [], []),
        ("u_t = u_xx - u*Abs(u)", ["∂t", "∂x", "2t ∂t + x ∂x − 2u ∂u"], True, [EVEN, ODD], []),
        ("u_t = u_xx + sign(u)", ["∂t", "∂x", "2t ∂t + x ∂x + 2u ∂u"], None, [EVEN, ODD], []),
        ("u_t = u_xx + sign(u_x)", ["∂t", "∂x", "∂u", "2t ∂t + x ∂x + 2u ∂u"], True, [ODD], []),
        ("u_t = u_xx + u*sign(x - 3)", ["∂t", "u ∂u"], None, [ODD], []),
        ("u_t = u_xx/2 + tanh(2*u)", ["∂t", "∂x"], True, [EVEN, ODD], []),
    ],
)
@pytest.mark.filterwarnings("error:the result is saved")
def test_only_what_holds_on_every_branch_is_claimed(planted, tmp_path, law, generators, whole, maps, conserved):
    result = planted(law, out=tmp_path)
    assert (texts(result.generators), result.uncertain, result.whole) == (generators, [], whole)
    assert (texts(result.discrete), densities(result)) == (maps, conserved)
    assert liediscover.load(tmp_path).equation == result.equation


@pytest.mark.parametrize(
    "law",
    [
        "u_t = 4*u*log(u)/125 + 265137*u/10000000",
        "u_t = 7/5 - 89*u/100 + 2*u**5/(5*(u**5 + 123))",
        "u_t = -u/(u + 7/10)",
        "u_tt = -(u - 1)**(1371/1000) - u_t/10",
        "u_t = cos(u)*cos(v)/sin(v); v_t = 13*sin(u)/5 - 8*sin(u)*cos(2*v)/5",
        "u_t = -u + 1/(1 + exp(2*v/5 + 89*w/100 - 7/5)); v_t = u - tanh(1234567*v/1000000 - w/3); w_t = v - w",
    ],
)
def test_a_generic_smooth_law_has_just_its_flow(planted, law):
    assert texts(planted(law, mean=1.2).generators) == ["∂t"]


def test_coupled_phases_turn_together(planted):
    result = planted("u_t = 1 + sin(v - u)/2; v_t = 2 + sin(u - v)/2")
    assert (texts(result.generators)[:2], densities(result)) == (["∂t", "∂u + ∂v"], ["t − u/3 − v/3"])


@pytest.mark.parametrize(
    ("law", "count"),
    [("u_t = u_xx - u*u_x + sin(t - 1700000000)", 5), ("u_tt = -u + sin(13*(t - 1700000000)/10 + 3/7)", 8)],
)
def test_a_forcing_far_from_the_origin_of_time_keeps_the_algebra(planted, law, count):
    result = planted(law, start=1.7e9)
    assert (len(result.generators), result.whole) == (count, True)
    assert all(liediscover.check(result, generator) for generator in result.generators)
    assert liediscover.check(result, "u*d_u").holds is False


@pytest.mark.parametrize(
    ("term", "maps"),
    [("sign(u_t)", [ODD]), ("u_t*Abs(u_t)", [ODD]), ("tanh(5000*u_t)", [ODD]), ("log(u_t)", []), ("log(u_t - 99)", [])],
)
def test_a_doubt_breaks_what_its_term_would(planted, tmp_path, term, maps):
    result = planted("u_tt = -u", term, tmp_path)
    assert texts(result.generators) == ["∂t"] * ("99" not in term)
    assert (texts(result.discrete), densities(result)) == (maps, [])
    assert liediscover.check(tmp_path, "sin(t)*d_u").grade == "approximate"


@pytest.mark.parametrize("law", [FRICTION, DRAG, "u_tt = -u - sign(u)/10"])
def test_check_refuses_what_holds_only_within_a_branch(planted, law):
    result = planted(law)
    given = ["d_t", "u -> -u", "sin(t)*d_u", "(u + 1/10)*d_u", "u -> u + sin(t)", "u -> 2*u"]
    assert [liediscover.check(result, each).holds for each in given] == [True, True, False, False, False, False]


def test_sindy_says_which_functions_it_can_only_imitate(planted, monkeypatch):
    result = planted(DRAG)
    monkeypatch.setattr("liediscover.uses.equation.find.data_of", lambda *_: trajectories(waves(DRAG)))
    assert "can only imitate |u_t|" in liediscover.discover_equation(result).notes[0]


def test_a_piecewise_field_is_augmented(planted):
    law = "u_t = u_xx - u*Abs(u)"
    data = waves(law)
    augment = liediscover.Augmentation(planted(law), data["u"][None], t=data["t"], x=data["x"], discrete=True)
    assert ODD in texts(augment.used)


@pytest.mark.parametrize(
    ("text", "zero"),
    [
        ("Abs(u)**2 - u**2", True),
        ("sign(2*u - 2*v)*sign(v - u) + 1", True),
        ("tanh(u/2) - 2/(1 + exp(-u)) + 1", True),
        ("exp(1234567*u/1000000)*(1 + exp(-u))/(1 + exp(u)) - exp(234567*u/1000000)", True),
        ("Abs(u) - u", False),
        ("sign(u + 1) - sign(u)", False),
    ],
)
def test_identities_hold_on_every_branch_or_not_at_all(text, zero):
    assert vanishes(parse_freely(text)) == zero


def test_open_forms_are_printed_read_and_differentiated():
    expr = parse("u*Abs(u) + sign(u) + tanh(2*u)", ["u"])
    assert pretty(expr) == "u |u| + tanh(2u) + sign(u)"
    assert r"u \left|{u}\right|" in latex(expr)
    assert sp.sympify(str(expr)).has(sp.Abs)
    u = np.array([-0.5, 0.25])
    assert Taylor({"u": u}, 1).series(expr)[1] == pytest.approx(2 * np.abs(u) + 2 / np.cosh(2 * u) ** 2)
