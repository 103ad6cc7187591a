"""What holds of typed equations: nothing false, arbitrary functions, special cases, and linearisation."""

import threading
import time
from functools import cache
from math import inf

import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st
from support import texts

import liediscover
from liediscover.algebra import exact
from liediscover.algebra.cases import specialised
from liediscover.determining.certificate import certify
from liediscover.determining.equations import determining
from liediscover.determining.pivots import pivots
from liediscover.determining.roots import Polynomials, Roots
from liediscover.io.equations import read_equation
from liediscover.notation.opaque import instance
from liediscover.notation.parse import parse_freely
from liediscover.symbolic.budget import within
from liediscover.symbolic.relatedness import are_related


@cache
def found(text, seconds=60):
    """With time enough on a slow machine."""
    return liediscover.discover(text, config={"search.iterations": 0, "algebra.seconds": seconds})


def cases(text):
    return {", ".join(map("=".join, c["when"].items())): c["dimension"] for c in found(text).details["cases"]}


def dimension(equation):
    return certify(determining(equation), equation.order, equation.is_linear).dimension


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("y'' + y*y' + y^3/9.0 = 0", 8),
        ("u_t = (u^(-4.0/3)*u_x)_x", 5),
        ("u_t + sqrt(u^2)*u_x = u_xx", 3),
        ("u_t = (|u_x|^(p - 2) u_x)_x", 5),
        ("u_t = u_xx*(1 + cos(2*atan(u_x)))", 5),
        ("w'' = 6w^2 + z", 0),
        ("i u_t + u_xx + |u|^4 u = 0", 6),
        ("y''^2 = a y + b", 2),
        ("u_t = (K(u)*u_x)_x", 3),
        ("u_t = u_xx + f(u, u_x)", 2),
        ("u_t + u u_x + a(t) u = u_xx", 2),
        ("y'' + p(x) y' = 0", 8),
        ("u_tt = -(t*u_t - u)^3/t^4", 8),
        ("2 y y'' = 3 y'^2 + 4 y^2", 8),
        ("y''*(4 y^3 - a y - b) = y'^2 (6 y^2 - a/2)", 8),
        ("y'''' = a y", 6),
    ],
)
def test_the_whole_algebra_is_found_and_survives_saving(text, count, tmp_path):
    result = found(text, 0)
    assert (len(result.generators), result.dimension, result.whole) == (count, count, True)
    loaded = liediscover.load(result.save(tmp_path))
    assert loaded.space == result.space and all(exact.proves(loaded.equation, g.components) for g in loaded.generators)


def test_a_generator_of_one_branch_alone_is_not_claimed():
    assert len(found("y'' = sqrt(x)", 0).generators) == 8
    both = found("y''^2 = x", 0)
    assert (texts(both.generators), both.whole) == (["∂y", "x ∂y", "2x ∂x + 5y ∂y"], True)


@pytest.mark.parametrize(
    ("formula", "related"),
    [
        ("atan(x) + atan(1/x)", True),
        ("sqrt(1 - cos(x)**2)", True),
        ("log(sqrt(x**2 + 1) + x) + log(sqrt(x**2 + 1) - x)", True),
        ("sin(20*atan(x)) + x", True),
        ("exp(x) + exp(sqrt(2)*x) + exp(a*x) + sin(x) + atan(x)", False),
        ("x**p + sqrt(x) + log(x)*log(x + 1)/sqrt(2 + sin(x))", False),
    ],
)
def test_hidden_identities_are_noticed(formula, related):
    assert are_related([parse_freely(formula)]) == related


def test_related_functions_withhold_the_count():
    result = found("u_t = u_xx*(atan(u_x) + atan(1/u_x))", 0)
    assert (result.dimension, result.whole, result.status) == (None, None, "uncertain")


def test_a_proof_that_runs_out_of_time_is_said_to(monkeypatch):
    monkeypatch.setattr(exact, "PROOF_SECONDS", 0.01)
    monkeypatch.setattr(exact, "vanishes", lambda _: any(time.thread_time() < 0 for _ in iter(int, 1)))
    result = liediscover.discover("u_t = u_xx + u^2", config={"algebra.seconds": 0, "search.iterations": 0})
    assert (result.generators, len(result.uncertain), result.whole) == ([], 3, False)
    assert "the proof of a generator ran out of time" in result.details["notes"]


@pytest.mark.skipif(not hasattr(time, "pthread_getcpuclockid"), reason="the system has no clock for a thread")
def test_a_time_limit_does_not_count_other_threads():
    def burn():
        while time.thread_time() < 0.3:
            pass

    (other := threading.Thread(target=burn)).start()
    assert within(0.1, lambda: other.join() or "done") == "done"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("u_t + u^p u_x + u_xxx = 0", {"p=0": "infinite", "p=1": 4}),
        ("y'' + a y y' + b y^3 = 0", {"b=a**2/9": 8}),
        ("u_t = (e^(a u) u_x)_x + e^(b u)", {"b=0": 4, "a=0, b=0": "infinite"}),
        (
            "u_t = (u^p u_x)_x + u^q",
            {"q=1": 4, "p=0, q=0": "infinite", "p=0, q=1": "infinite", "p=-4/3, q=1": 5, "p=-4/3, q=-1/3": 5},
        ),
        ("u_t + u u_x + c u_x = u_xx", {}),
    ],
)
def test_the_special_constants_are_those_of_the_literature(text, expected):
    assert cases(text) == expected and found(text).details["cases_complete"]


def test_emden_and_fowler_s_isolated_cases_are_reached():
    listed = cases("y'' = x^m y^n")
    assert [listed[f"m={m}, n=2"] for m in ("-15/7", "-20/7")] == [2, 2] and listed["m=0, n=-3"] == 3


def test_ovsiannikov_s_forms_of_a_diffusivity():
    assert cases("u_t = (K(u)*u_x)_x") == {"K=u**p": 4, "K=1": "infinite", "K=u**(-4/3)": 5, "K=exp(u)": 4}
    assert not found("u_t = (K(u)*u_x)_x").details["cases_complete"]


def test_a_factor_that_no_scaling_removes_stays_in_the_form():
    assert "V=c/x**2" in cases("u_t = u_xx + V(x)*u")


def test_a_constant_under_a_root_makes_the_list_uncertain():
    assert not found("y'' = sqrt(a y'^2 + b)").details["cases_complete"]


def test_the_generators_of_a_function_hold_for_any_instance_of_it():
    result, z = found("u_t = u_xx + a(t) u", 0), sp.Symbol("z")
    assert any(value.atoms(sp.Function) for g in result.generators for value in g.components.values())
    for g in (each for each in result.generators if "Integral" not in str(each.components)):
        field = {name: instance(value, "a", [z], sp.sin(z) + z**3) for name, value in g.components.items()}
        assert exact.proves(read_equation("u_t = u_xx + (sin(t) + t^3) u"), field)


values = st.sampled_from([*range(-4, 5), *(sp.Rational(k, 3) for k in (-4, -1, 1, 2)), sp.Rational(1, 2)]).map(sp.S)


@given(
    st.sampled_from(["u_t = (u^p u_x)_x + u^q", "u_t + u^p u_x + t^q u_xxx = 0", "y'' = y^p + q y"]),
    values,
    values,
)
def test_a_complete_list_predicts_the_dimension_at_any_values(text, p, q):
    result, at = found(text), dict(zip(sp.symbols("p q"), (p, q), strict=True))
    met = (
        c
        for c in result.details["cases"]
        if all(parse_freely(f"{k} - ({v})").subs(at) == 0 for k, v in c["when"].items())
    )
    predicted = max([result.dimension, *(inf if c["dimension"] == "infinite" else c["dimension"] for c in met)])
    assert result.details["cases_complete"] and dimension(specialised(result.equation, at)) == predicted


@pytest.mark.parametrize(
    "text", ["u_t = u_xx - u u_x", "y'' = 0", "y''' = 2y y'' - 3y'^2", "u_tt = (e^u u_x)_x", "u_t = u_xx + u log(u)"]
)
def test_the_elimination_counts_as_the_certificate_does(text):
    equation = read_equation(text)
    assert pivots(equation, [], equation.order + 3).size == dimension(equation)


def test_a_polynomial_system_gets_all_its_real_solutions():
    a, b, k = sp.symbols("a b k")
    ring = Polynomials([a, b, k])
    roots = Roots(ring, [a, b])
    solutions = list(roots.solutions(map(ring.of, [a * (a - k * b), (b**2 - 2) * (b**2 + 1)])))
    root = sp.sqrt(2)
    assert {(s[a], s[b]) for s in solutions} == {(0, root), (0, -root), (k * root, root), (-k * root, -root)}
    assert roots.complete and not list(roots.solutions([ring.of(b**3 - b - 1)])) and not roots.complete
