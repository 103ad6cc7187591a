"""Laws with functions and inner constants, and what is said where no law fits."""

import numpy as np
import pytest
import sympy as sp
from scipy import fft
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from support import solved, texts, trajectories, without_search

import liediscover
from liediscover import InconclusiveError
from liediscover.config import load_config
from liediscover.criterion.columns import Criterion
from liediscover.notation.parse import parse_freely
from liediscover.surrogate.random_jets import equation_law
from liediscover.surrogate.sparse.fit import fit_sparse
from liediscover.symbolic.equation import Equation


def record(rate, starts, end, noise=0.0, keep="uvw", count=601):
    """Runs of y' = rate(t, *y), of which the first states are kept."""
    times, rng = np.linspace(0, end, count), np.random.default_rng(0)
    runs = [solve_ivp(lambda t, y: rate(t, *y), (0, end), s, "DOP853", times, rtol=1e-11, atol=1e-12).y for s in starts]
    states = (rng.normal(each, noise * each.std()) for each in np.swapaxes(runs, 0, 1))
    return {"t": times} | dict(zip(keep, states, strict=False))


def field(rate, noise):
    """One periodic run of u_t = rate(u, k), where k are the wavenumbers."""
    run, k = solved("u_xx/2", trajectories=1), 2 * np.pi * fft.rfftfreq(64, 20 / 64)
    u = solve_ivp(lambda _, u: rate(u, k), (0, 3), 1.2 + run["u"][0, 0], t_eval=run["t"], rtol=1e-9, atol=1e-11).y.T
    return run | {"u": np.random.default_rng(0).normal(u, noise * u.std())[None]}


def said(arrays):
    """The flaws that a run names, or its refusal."""
    try:
        return " ".join(
            without_search(arrays, surrogate="sparse", axes="nt"[2 - arrays["u"].ndim :]).details["surrogate"]["flaws"]
        )
    except InconclusiveError as error:
        return str(error)


@pytest.mark.parametrize(
    ("rates", "starts"),
    [
        (["-u*log(u)/2 + u/4"], [[0.1], [4]]),
        (["3*u**3/(u**3 + 8) - u/2"], [[1.5], [9]]),
        (["1/(1 + exp(2 - 3*u)) - u/4"], [[-1], [6]]),
        (["1 - exp(u/2)"], [[-4], [3]]),
        (["1 + sin(v - u)/2", "2 - sin(v - u)/4"], [[0, 1], [2, 0]]),
        (["u - u*v/(u + 2)", "u*v/(u + 2) - v/2"], [[1, 2], [3, 5]]),
    ],
    ids=["Gompertz", "Hill", "logistic", "exponential", "phases", "quotient"],
)
def test_a_function_and_its_constants_are_found(rates, starts):
    names, truth = "uv"[: len(rates)], list(map(parse_freely, rates))
    step = sp.lambdify(sp.symbols(["t", *names]), truth)
    fit = fit_sparse(trajectories(record(step, starts, 6, count=301), axes="nt"))
    # Well beyond the data, where a polynomial would not follow.
    far = dict(zip(sp.symbols([*names]), (13, 17), strict=False))
    for found, true in zip(fit.equation.solved.values(), truth, strict=True):
        assert float(found.subs(far)) == pytest.approx(float(true.subs(far)), rel=1e-4)


@pytest.mark.parametrize(
    ("friction", "term"), [(lambda p: 0.4 * p * abs(p), "u_t*Abs(u_t)"), (lambda p: np.tanh(90 * p) / 20, "sign(u_t)")]
)
def test_one_noisy_ring_down_is_no_law_in_t(friction, term):
    result = without_search(record(lambda _, u, p: (p, -2 * u - friction(p)), [[1.5, 0]], 25, 0.02, "u"))
    assert term in [each["term"] for each in result.details["surrogate"]["coefficients"]]
    assert texts(result.generators + result.approximate)[0] == "∂t" and len(result.generators) <= 1
    assert liediscover.check(result, "d_t").holds is not False


def test_a_user_s_term_is_found_where_the_grammar_has_none():
    arrays = record(lambda _, u: [1 - u * np.exp(np.sin(3 * u))], [[-1], [4]], 5)
    result = without_search(arrays, axes="nt", terms="u*exp(sin(3*u)), u^7")
    assert result.equation.solved["u_t"] == parse_freely("1 - u*exp(sin(3*u))")


def test_a_term_in_t_along_one_run_leaves_the_translation_undecided():
    result = without_search(record(lambda t, u, p: (p, -4 * u - 2 * p / (t + 3)), [[1, 0]], 25, 0.002, "u"))
    assert result.equation.solved["u_tt"].has(sp.Symbol("t")) and not result.generators
    assert liediscover.check(result, "d_t").grade == "undecided" and "∂t" in texts(result.uncertain)


def test_a_term_in_t_that_several_runs_share_denies_the_translation():
    result = without_search(record(lambda t, u: [np.cos(2 * t) - u**3], [[-2], [0], [2]], 8), axes="nt")
    assert str(result.equation) == "u_t = −u³ + cos(2t)" and liediscover.check(result, "d_t").holds is False


@pytest.mark.parametrize(
    "rate",
    [
        lambda u, k: fft.irfft(-0.4 * k**1.5 * fft.rfft(u)),
        lambda u, k: fft.irfft(-0.2 * k**2 * fft.rfft(u)) + u * (1 - u.mean()),
    ],
    ids=["fractional", "mean field"],
)
def test_a_nonlocal_term_is_named_and_nothing_false_is_certain(rate):
    result = without_search(field(rate, 0.01))
    assert set(texts(result.generators)) <= {"∂t", "∂x"} and result.whole is None
    assert "∂x" in texts(result.generators + result.approximate + result.uncertain)
    assert "nonlocal" in " ".join(result.details["surrogate"]["flaws"])


@pytest.mark.parametrize("rate", [4, 1.5])
def test_a_square_drive_is_no_sinusoid(rate):
    start = -np.tanh(rate * np.pi / 4)
    arrays = record(lambda t, u: [rate * (np.tanh(30 * np.sin(2 * t)) - u)], [[start]], 19, 0.02, count=2000)
    with pytest.raises(InconclusiveError, match="unrecorded input"):
        without_search(arrays)


def test_an_unrecorded_input_costs_the_certainty_and_is_named():
    drive = CubicSpline(0.7 * np.arange(60), np.sign(np.random.default_rng(0).normal(size=60)))
    arrays = record(lambda t, u, p: (p, drive(t) / 4 - 3 * u - p / 5), [[2, 0]], 40, 0.001, "u", 1500)
    assert not without_search(arrays).generators and "unrecorded input" in said(arrays)


def test_random_forcing_is_named():
    kicks, values = np.random.default_rng(0).normal(size=2000), [0.0]
    for kick in kicks[1:]:
        values.append(0.98 * values[-1] + kick)
    assert "random forcing" in said({"t": np.arange(2000.0), "u": np.array(values)})


def test_more_hidden_states_than_a_law_of_fourth_order_holds_are_named():
    t, rng = np.linspace(0, 40, 601), np.random.default_rng(0)
    modes = np.cos(np.outer([1, 1.7, 2.6], t) + rng.uniform(0, 6, (2, 3, 1))) * [[1], [0.3], [0.1]]
    assert "hidden state" in said({"t": t, "u": modes.sum(axis=1) + rng.normal(0, 0.001, (2, 601))})


def test_a_law_of_high_order_with_a_function_is_sampled_on_the_jets_that_its_symmetries_need():
    data = trajectories(solved("u_xx/2", trajectories=1))
    equation = Equation.from_text(data.space, {"u_t": "exp(u)*u_xx + sin(u)*u_x**2 + u_xxxxxx/100"})
    criterion = Criterion(equation_law(data, equation, 0.0, 0).samples, load_config().criterion)
    assert criterion.residual({"x": sp.S.One}) < 1e-12 < 1e-4 < criterion.residual({"t": sp.Symbol("u")})
