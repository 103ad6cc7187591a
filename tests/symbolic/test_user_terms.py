"""The terms that a user offers, and their way from a flag or a keyword to the fitter."""

import numpy as np
import pytest
import sympy as sp
from support import PLANE, t, u, v, x

from liediscover import InputError, discover
from liediscover.cli import main
from liediscover.notation.piecewise import Abs, sign
from liediscover.symbolic.user_terms import read_terms

u_t, u_tx, u_xx = sp.symbols("u_t u_tx u_xx")
TIMES = np.linspace(0, 9, 200)
SERIES = {"t": TIMES, "u": np.sin(TIMES)}


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("sign(u_t), u*exp(-v)", [sign(u_t), u * sp.exp(-v)]),
        ("u_t|u_t|, u_t*abs(u_t), sqrt(u^2)", [u_t * Abs(u_t), Abs(u)]),
        ("|u||v|, ||u| - 1|, |u (1 + |v|)|", [Abs(u) * Abs(v), Abs(Abs(u) - 1), Abs(u * (1 + Abs(v)))]),
        ("u^1.5/(0.1/3 + u), tanh(1e2 u_xt)", [u ** sp.Rational(3, 2) / (u + sp.Rational(1, 30)), sp.tanh(100 * u_tx)]),
        ("x² u_xx, e^(-t) sin(pi x)", [x**2 * u_xx, sp.exp(-t) * sp.sin(sp.pi * x)]),
    ],
)
def test_terms_are_read_as_people_write_them(text, terms):
    assert read_terms(text, PLANE) == terms


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u*w", "unknown name 'w'.*t, x, y, u, v"),
        ("u_z", "unknown name 'u_z'.*u_t"),
        ("print(u)", "unknown name 'print'"),
        ("u,,v", "empty"),
        ("", "empty"),
        ("|u", "bars"),
        ("exp(u, v)", "brackets"),
        ("u +", "not well formed"),
        ("u/0", "infinite"),
        ("1e999999999*u", "out of range"),
        ("u_xxxxxxx", "order 7"),
    ],
)
def test_an_unreadable_term_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=message):
        read_terms(text, PLANE)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ("u_t = u_xx", {}, "typed"),
        ({"a": TIMES, "b": np.cos(TIMES), "u": np.sin(TIMES)}, {"target": "u"}, "table"),
        (SERIES, {"surrogate": "neural"}, "network"),
    ],
)
def test_terms_need_an_equation_to_fit(data, options, message):
    with pytest.raises(InputError, match=f"terms=.*{message}"):
        discover(data, terms="sign(u)", progress=False, **options)


def test_the_flag_and_the_keyword_reach_the_fitter(tmp_path, monkeypatch, capsys):
    def fit_law(study, config, setup):
        raise InputError(f"got {config.surrogate.terms}")

    monkeypatch.setattr("liediscover.run.run.fit_law", fit_law)
    with pytest.raises(InputError, match=r"got sign\(u_t\), u\^3"):
        discover(SERIES, terms=["sign(u_t)", "u^3"], progress=False)
    np.savez(tmp_path / "a.npz", **SERIES)
    assert main(["discover", str(tmp_path / "a.npz"), "--terms", "|u|, u^3", "--out", str(tmp_path / "run")])
    assert "got |u|, u^3" in capsys.readouterr().err
