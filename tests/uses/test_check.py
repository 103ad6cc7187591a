"""`check`: a generator as the user writes it, against a run's data."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
import torch
from hypothesis import given
from hypothesis import strategies as st
from support import LINE, STORED, arrays, t, u, x

import liediscover
from liediscover.cli import main
from liediscover.notation.latex import latex_field
from liediscover.notation.typed import read_field
from liediscover.surrogate.law import Doubt, Uncertainty
from liediscover.symbolic.equation import Equation

NO_SEARCH = {"search.iterations": 0, "algebra.degree": 1}
TERMS = st.sampled_from([sp.S.One, t, x * u, t**2, sp.exp(-t / 2), sp.sin(2 * x), 1 / t, sp.sqrt(t), sp.log(t)])
SUMS = st.dictionaries(TERMS, st.fractions(-9, 9, max_denominator=4).filter(bool), min_size=1, max_size=3)


def open_to(name):
    return Uncertainty((Doubt((("u_t", sp.Symbol(name)),), 0.1, f"may be broken by {name}"),))


@pytest.fixture(scope="module")
def kdv(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kdv")
    np.savez(folder / "data.npz", **arrays("kdv"))
    liediscover.discover(folder / "data.npz", config=NO_SEARCH, out=folder / "run", progress=False)
    return folder / "run"


@pytest.mark.parametrize(
    ("text", "status", "nearest"),
    [
        ("t*d_x + d_u", 0, "t ∂x + ∂u   (v3, Galilean boost)"),
        ("-d_x", 0, "−∂x   (−v2, space translation)"),
        ("2 ∂t + (1 + t) ∂x + ∂u", 0, "(2 v1 + v2 + v3)"),
        ("6*t*d_x + d_u", 1, "t ∂x + ∂u   (v3, Galilean boost;"),
        ("1.001*t*d_x + d_u", 1, "t ∂x + ∂u   (v3, Galilean boost;"),
        ("x*d_x", 1, "3t ∂t + x ∂x − 2u ∂u   (v4, scaling;"),
    ],
)
def test_verdict_and_nearest(kdv, capsys, text, status, nearest):
    assert main(["check", str(kdv), text]) == status
    _, residual, verdict, near, *_ = capsys.readouterr().out.splitlines()
    assert (float(residual.split()[1]) > 1e-9, "does not hold" in verdict) == (bool(status), bool(status))
    assert nearest in near


@given(st.lists(st.integers(-5, 5), min_size=4, max_size=4).filter(any))
def test_every_combination_of_symmetries_holds_and_is_spelled(kdv, weights):
    result = liediscover.load(kdv)
    field = {z: sum(w * g.components.get(z, 0) for w, g in zip(weights, result.generators, strict=True)) for z in "txu"}
    generator = liediscover.Generator({z: value for z, value in field.items() if value != 0})
    verdict = liediscover.check(result, generator)
    assert verdict.holds and verdict.nearest.components == generator.components


@given(st.dictionaries(st.sampled_from("txu"), SUMS, min_size=1))
def test_what_is_printed_reads_back(sums):
    field = {z: sum(sp.Rational(c) * term for term, c in each.items()) for z, each in sums.items()}
    for text in (str(liediscover.Generator(field)), " ".join(latex_field(field))):
        read = read_field(text, LINE.variables)
        assert {z: sp.expand(read[z] - field[z]) for z in read} == dict.fromkeys(field, 0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("d_y", "use d_t, d_x, d_u"),
        ("t", "needs just one of"),
        ("d_x*d_u", "needs just one of"),
        ("u_x*d_u", "is a derivative"),
        ("0*d_x", "is zero"),
        ("open('a')*d_x", "is not allowed"),
        ("((9**64)**64)**64*d_x", "too large"),
        ("sqrt(-1 - x**2)*d_x", "too few of the run's points"),
    ],
)
def test_bad_generators_get_exit_2(kdv, capsys, text, message):
    assert main(["check", str(kdv), text]) == 2
    assert message in capsys.readouterr().err


def test_a_run_without_evidence_is_fitted_again(kdv, tmp_path):
    shutil.copy(kdv / "result.json", tmp_path)
    again, kept = (liediscover.check(folder, "2*t*d_x + d_u") for folder in (tmp_path, kdv))
    assert (again.holds, again.residual) == (False, pytest.approx(kept.residual))
    with pytest.raises(liediscover.InputError, match="run discover again"):
        liediscover.check(replace(liediscover.load(tmp_path), details={}), "d_x")


def test_another_run_s_evidence_is_not_used(kdv, tmp_path):
    shutil.copy(kdv / "evidence.npz", tmp_path)
    shutil.copy(STORED / "result-1-network.json", tmp_path / "result.json")
    assert liediscover.load(tmp_path).evidence is None


@pytest.mark.parametrize(("speed", "holds"), [(1.005, True), (1.02, False)])
def test_a_generator_within_the_error_bars_holds(kdv, speed, holds):
    result = liediscover.load(kdv)
    evidence = replace(result.evidence, leeway=(Equation.from_text(LINE, {"u_t": "u*u_x/100"}),))
    verdict = liediscover.check(replace(result, evidence=evidence), f"{speed}*t*d_x + d_u")
    assert (verdict.holds, any("error bars" in note for note in verdict.notes)) == (holds, holds)


def test_a_generator_that_an_unseen_term_would_break_is_not_confirmed(kdv, tmp_path):
    result = liediscover.load(kdv)
    evidence = replace(result.evidence, uncertainty=open_to("u_xx"))
    replace(result, generators=result.generators[:3], commutators=[], evidence=evidence).save(tmp_path)
    assert [main(["check", str(tmp_path), text]) for text in ("3t d_t + x d_x - 2u d_u", "t d_x + d_u")] == [3, 0]


def test_a_near_miss_of_a_law_that_may_lack_a_term_is_not_refuted(kdv):
    result = liediscover.load(kdv)
    evidence = replace(result.evidence, uncertainty=open_to("u"))
    runs = (replace(result, evidence=evidence), result)
    assert [liediscover.check(run, "exp(-t/101)*(101*d_x - d_u)").holds for run in runs] == [None, False]


def test_a_huge_symmetry_hides_no_false_part(kdv):
    assert liediscover.check(kdv, "10^14*d_x + u*d_u").holds is None
    heat = liediscover.discover(arrays("heat"), config=NO_SEARCH, progress=False)
    texts = ("exp(9*t + 3*x)*d_u", "exp(9*t + 3*x)*d_u + u^2*d_u")
    assert [liediscover.check(heat, text).holds for text in texts] == [True, False]


def test_a_model_s_invariances():
    class Radius(torch.nn.Module):
        def forward(self, p):
            return p.square().sum(1)

    samples = np.random.default_rng(0).normal(size=(400, 2))
    result = liediscover.discover_invariances(Radius(), samples, names=["a", "b"], progress=False)
    texts = ("a*d_b - b*d_a", "exp(a)*(a*d_b - b*d_a)", "a*d_b + b*d_a")
    assert [liediscover.check(result, text).holds for text in texts] == [True, True, False]
