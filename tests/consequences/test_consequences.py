"""Discrete symmetries, conservation laws and reductions, checked apart from the code that finds them."""

from functools import cache

import numpy as np
import pytest
import sympy as sp
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from support import LINE, solved, texts, without_search

import liediscover
from liediscover.cli import main
from liediscover.consequences.fluxes import integrated
from liediscover.notation.parse import parse_freely
from liediscover.report.figures import figures
from liediscover.report.terminal import summary
from liediscover.report.tex import tex

KDV, BURGERS, HEAT = "u_t = -6*u*u_x - u_xxx", "u_t = u_xx - u*u_x", "u_t = nu*u_xx"
KEPLER = "u_tt = -u/(u^2 + v^2)^(3/2); v_tt = -v/(u^2 + v^2)^(3/2)"
NLS = "u_t = -v_xx - (u^2 + v^2)*v; v_t = u_xx + (u^2 + v^2)*u"


@cache
def typed(text):
    return liediscover.discover(text, config={"search.iterations": 0, "algebra.seconds": 60}, progress=False)


@pytest.mark.parametrize(
    ("law", "maps"),
    [
        (KDV, ["t → −t, x → −x"]),
        (NLS, ["x → −x", "t → −t, v → −v"]),
        ("u_t = u_xx + u*(1 - u)*(u - 1/2)", ["x → −x", "u → 1 − u"]),
        ("u_t = r*u*(1 - u/K)", ["t → −t, u → K − u"]),
        ("u_t = u_xx + u_yy + u^2", ["x → −x"]),
        ("u_t = u_xx + u_yy + u_xxxx + u_yyyy + u^2", ["x → −x", "y → −y", "x → y, y → x"]),
        ("u_t = u_xx + u^2*sin(x)", ["x → π − x", "x → −x, u → −u"]),
        ("u_t = u_xx + u_xxx + u^2", []),
    ],
)
def test_a_generating_set_of_maps_beyond_the_flows(law, maps):
    assert texts(typed(law).discrete) == maps


@pytest.mark.parametrize(
    ("law", "densities"),
    [
        (KDV, ["u", "u**2", "u_x**2/2 - u**3", "x*u - 3*t*u**2"]),
        (BURGERS, ["u"]),
        (BURGERS + " - u", ["u*exp(t)"]),
        ("u_t = u_xx + u - u^3", []),
        ("u_tt = u_xx - sin(u)", ["(u_t**2 + u_x**2)/2 - cos(u)", "u_t*u_x", None]),
        ("u_t = u - u*v; v_t = u*v - 2*v", ["u + v - 2*log(u) - log(v)"]),
        (KEPLER, ["u*v_t - v*u_t", "(u_t**2 + v_t**2)/2 - 1/sqrt(u**2 + v**2)", None]),
        ("u_tt = -u - u_t", []),
    ],
)
def test_conservation_laws_are_the_known_ones_and_balance(law, densities):
    result = typed(law)
    for (density, flux), known in zip(result.conserved, densities, strict=True):
        assert known is None or sp.expand(density - parse_freely(known)) == 0
        balance = sum(result.space.total_derivative(part, along) for along, part in {"t": density, **flux}.items())
        assert sp.simplify(result.equation.on_solutions(balance)) == 0


PARTS = st.lists(
    st.sampled_from(["u**2", "x*u", "u*u_x**2", "u_x*u_t", "t*u_xx", "sin(u)", "log(u)*u_x"]), min_size=1, max_size=3
)


@settings(max_examples=15, deadline=None)
@given(PARTS, PARTS)
def test_any_divergence_is_integrated(density, flux):
    def divergence(parts):
        return sp.expand(sum(LINE.total_derivative(part, along) for along, part in parts.items()))

    whole = divergence({"t": parse_freely("+".join(density)), "x": parse_freely("+".join(flux))})
    assert divergence(integrated(LINE, whole, "t")) == whole


@pytest.mark.parametrize(
    ("law", "variable", "solution", "reduced"),
    [
        (BURGERS, "x/sqrt(t)", "f/sqrt(t)", "f_ss - f*f_s + (f + s*f_s)/2"),
        (KDV, "x/t**(1/3)", "f/t**(2/3)", "f_sss + 6*f*f_s - (2*f + s*f_s)/3"),
        (KDV, "x - c*t", "f", "f_sss + 6*f*f_s - c*f_s"),
        (HEAT, "x/sqrt(t)", "f*t**a", "nu*f_ss + s*f_s/2 - a*f"),
        (HEAT, None, "f*exp(-x**2/(4*nu*t))", "f_t + f/(2*t)"),
    ],
)
def test_the_textbook_reductions(law, variable, solution, reduced):
    found = {(each["invariants"].get("s"), each["solution"]["u"]): each for each in typed(law).details["reductions"]}
    (equation,) = found[variable and str(parse_freely(variable)), str(parse_freely(solution))]["equations"]
    assert sp.expand(parse_freely(equation) - parse_freely(reduced)) == 0


def test_a_point_source_of_the_porous_medium_equation_collapses_as_barenblatt_s():
    t, x = np.linspace(0, 4, 81), np.linspace(-6, 7, 261)
    u = np.maximum(1 - (x - 0.5) ** 2 / (12 * (t[:, None] + 0.4) ** (2 / 3)), 0) / (t[:, None] + 0.4) ** (1 / 3)
    result = without_search({"t": t, "x": x, "u": u})
    collapse = result.details["collapse"]
    assert collapse["exponents"] == pytest.approx({"x": 1 / 3, "u": -1 / 3}, rel=0.02)
    assert (collapse["origin"]["t"], collapse["origin"]["x"]) == pytest.approx((-0.4, 0.5), abs=0.05)
    assert np.ptp([max(line.get_ydata()) for line in figures(result)["collapse"].axes[1].lines]) < 0.01


def test_on_data_each_has_its_grade_its_drift_and_its_line(tmp_path):
    result = without_search(solved("u_xx/2 - u*u_x + u_xxx/100 + u**3/200", trajectories=2), out=tmp_path)
    stored = liediscover.load(tmp_path)
    assert (stored.discrete, stored.conserved, stored.details["collapse"]) == ([], [], None)
    ((mirror,), (mass,)) = (stored.details["doubtful"][key] for key in ("discrete", "conserved"))
    assert (mirror["map"], mass["density"], mass["grade"]) == ({"x": "-x", "u": "-u"}, "u", "approximate")
    assert "u_xxx" in mirror["reason"] and "u³" in mass["reason"] and 1e-5 < np.ptp(mass["drift"]) < 1e-2
    assert "x → −x, u → −u (approximate)" in summary(result) and "Conservation laws" in tex(result)
    assert [main(["check", str(tmp_path), each]) for each in ("x -> -x, u -> -u", "x -> -x", "x -> x + 1")] == [3, 1, 0]


def test_the_drift_allows_for_the_flux_through_the_ends():
    data = solved("u_xx/2 - u*u_x", trajectories=2)
    (mass,) = without_search({"t": data["t"], "x": data["x"][:40], "u": data["u"][..., :40]}).details["conserved"]
    assert np.ptp(data["u"][0, :, :40].mean(1)) > 1e-2 > 10 * np.ptp(mass["drift"])


def test_a_step_that_runs_out_of_time_says_so_and_costs_nothing_else():
    result = liediscover.discover(NLS, config={"algebra.seconds": 1e-6}, progress=False)
    assert "conserved" in result.details["unfinished"] and "--algebra.seconds" in summary(result)
    assert (result.whole, result.status) == (True, "certain")


def test_check_takes_any_point_map():
    maps = ("t -> 4*t, x -> 2*x, u -> u/2", {"x": "x + 3*t", "u": "u + 3"}, "u → −u", typed(BURGERS).discrete[0])
    assert [liediscover.check(typed(BURGERS), each).holds for each in maps] == [True, True, False, True]
    with pytest.raises(liediscover.InputError, match="cannot be undone"):
        liediscover.check(typed(BURGERS), "x -> t")


def test_a_table_s_flips_about_a_centre_and_its_swaps():
    class Model(torch.nn.Module):
        def forward(self, p):
            return (p[:, 0] - 0.5) ** 2 + p[:, 1] ** 3 + p[:, 2] ** 3 + p[:, 1] * p[:, 2] * (p[:, 0] - 0.5) ** 4

    samples, config = np.random.default_rng(0).uniform(-2, 2, (400, 3)), {"search.iterations": 0, "algebra.degree": 1}
    result = liediscover.discover_invariances(Model(), samples, names="abc", config=config, progress=False)
    assert texts(result.discrete) == ["a → 1 − a", "b → c, c → b"]
    assert [liediscover.check(result, each).holds for each in ("a -> 1 - a", "a -> -a")] == [True, None]
    assert max(liediscover.assert_symmetric(Model(), result, samples).values()) < 1e-9
