"""A series' law at work: its simulation, the figure of that, and its frequencies."""

import re
from dataclasses import replace

import numpy as np
import pytest
import sympy as sp
from latex2mathml.converter import convert
from scipy.integrate import solve_ivp
from support import LINE, STORED, planted

import liediscover
from liediscover.data.preview import of_trajectories
from liediscover.data.study import summarise
from liediscover.data.trajectories import STATE_NAMES, Axis, Block, Trajectories
from liediscover.evidence import Evidence
from liediscover.report import reproduction
from liediscover.report.figures import figures
from liediscover.report.modes import linearisations
from liediscover.report.terminal import summary
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.integration import FirstOrderSystem
from liediscover.symbolic.jets import JetSpace

T = np.linspace(0, 10, 201)


def series(law, record=None, t=T, inputs=(), keys=(), error=0.01):
    """The result of a fit to `record`, in which each coefficient of the `law` has this relative `error`."""
    solved = dict(part.strip().split(" = ") for part in law.split(";"))
    fields = (*(lhs.split("_")[0] for lhs in solved), *inputs)
    space = JetSpace(("t",), fields, inputs=inputs)
    equation = Equation.from_text(space, solved)
    values = np.array([np.sin(t)] * len(fields) if record is None else record)
    keys = dict(zip(space.variables, keys or space.variables, strict=True))
    data = Trajectories((Block(values[None], (Axis("t", t),)),), fields, keys, inputs=inputs)
    coefficients = [
        {"lhs": lhs, "term": str(term), "value": float(c), "error": error * abs(float(c))}
        for lhs, rhs in equation.solved.items()
        for term, c in sp.expand(rhs).as_coefficients_dict().items()
    ]
    surrogate = {"kind": "sparse", "reason": "planted", "fit_error": 1e-3, "coefficients": coefficients}
    result = planted(space, [{"t": 1}], data=summarise(data), surrogate=surrogate)
    return replace(result, equation=equation, evidence=Evidence(None, of_trajectories(data)))


def noisy(values, share):
    return values + share * np.std(values) * np.random.default_rng(0).normal(size=np.shape(values))


@pytest.mark.parametrize(
    ("law", "start", "exact"),
    [
        ("u_t = -u/2", 3, {"u": 3 * np.exp(-T / 2)}),
        ("u_tt = -4*u", [0, 2], {"u": np.sin(2 * T)}),
        ("u_tttt = u", {"u": 1, "u_t": 0, "u_tt": -1, "u_ttt": 0}, {"u": np.cos(T)}),
        ("u_t = 1/(1 + u)", [0], {"u": np.sqrt(1 + 2 * T) - 1}),
        ("u_tt = v_t; v_t = cos(t)", [-1, 0, 0], {"u": -np.cos(T), "v": np.sin(T)}),
        ("u_t = -10**9*(u - cos(t))", [1], {"u": np.cos(T)}),
        ("u_t = -u*Abs(u)", [-1], {"u": -1 / (1 + T)}),
        ("u_tt = -sign(u_t)", [0, 2], {"u": np.where(T < 2, 2 * T - T**2 / 2, 2)}),
        ("u_t = 100*exp(-100*(t - 7)**2)", [0], {"u": [2.5 * np.pi**0.5 * 2 * (1 + sp.erf(10 * (t - 7))) for t in T]}),
    ],
)
def test_a_simulation_is_the_exact_solution(law, start, exact):
    found = series(law).simulate(start, T)
    assert found.keys() == exact.keys()
    assert all(np.allclose(found[name], np.array(exact[name], float), rtol=0, atol=2e-5) for name in exact)


def test_a_swing_with_dry_friction_sticks():
    t = np.pi * np.arange(12)
    result = series("u_tt = -u - sign(u_t)")
    assert np.allclose(result.simulate([8.5, 0], t)["u"], [8.5, -6.5, 4.5, -2.5, *[0.5] * 8])
    assert np.allclose(result.simulate([8.5, 0], 1000 * T)["u"][1:], 0.5)
    assert np.allclose(result.simulate([0.5, 0], T)["u"], 0.5)


@pytest.mark.parametrize(("size", "unit", "origin"), [(1e-15, 1e-9, 0), (1e12, 1e6, 0), (1, 1, 1.7e9)])
def test_units_and_the_origin_of_time_do_not_matter(size, unit, origin):
    result = series(f"u_tt = (v - u)/{unit**2}", inputs=("v",))
    found = result.simulate([0, 0], origin + unit * T, {"v": size})["u"]
    assert np.allclose(found / size, 1 - np.cos(T), atol=1e-5)


def test_time_may_run_backwards_or_stand_still():
    result = series("u_t = v - u", inputs=("v",))
    assert np.allclose(result.simulate([9], T[:100:-1], {"v": T[:100:-1]})["u"], T[:100:-1] - 1, atol=1e-4)
    assert result.simulate([9], [2.0], {"v": 0})["u"].tolist() == [9]


@pytest.mark.parametrize(
    ("law", "exact"), [("u_t = u**2", lambda t: 1 / (1 - t)), ("u_t = -1/(2*u)", lambda t: np.sqrt(1 - t))]
)
def test_a_solution_is_nan_from_its_end(law, exact):
    t = np.linspace(0, 3, 21)
    found = series(law).simulate([1], t)["u"]
    assert np.allclose(found[t < 1], exact(t[t < 1])) and np.isnan(found[t > 1]).all()


@pytest.mark.parametrize("drive", [np.sin, np.sin(T)], ids=["function", "values"])
def test_an_input_and_its_rate_drive_the_law(drive):
    result = series("u_t = v + v_t - u", inputs=("v",), keys=("time", "T (K)", "power"))
    found = result.simulate({"T": 1}, T, inputs={"power": drive})
    assert list(found) == ["u"] and np.allclose(found["u"], np.sin(T) + np.exp(-T), atol=1e-3)


@pytest.mark.parametrize("start", [{"angle": 0, "angle′": 1}, {"angle (rad)": 0, "u_t": 1}, {"angle_t": 1, "u": 0}])
def test_a_start_may_use_the_file_s_names(start):
    result = series("u_tt = -u", keys=("time", "angle (rad)"))
    assert np.allclose(result.simulate(start, T)["u"], np.sin(T), atol=1e-6)


def test_a_column_that_is_named_like_another_letter_is_never_misread():
    law = "u_t = -u; v_t = -2*v"
    assert series(law, keys="tvx").simulate({"x": 1, "v": 5}, [0]) == {"u": 5, "v": 1}
    with pytest.raises(liediscover.InputError, match=r"letters or columns.*sequence of u, v"):
        series(law, keys="tvu").simulate({"u": 1, "v": 5}, T)


@pytest.mark.parametrize(
    ("start", "t", "inputs", "message"),
    [
        ([1], T, {"v": 0}, "needs 2; pass u, u_t"),
        ({"u": 1}, T, {"v": 0}, "start has 'u'; pass u, u_t"),
        ([1, np.nan], T, {"v": 0}, "start holds something other than finite"),
        ([1, 0], [0, 2, 1], {"v": 0}, "only rise or only fall"),
        ([1, 0], 10, {"v": 0}, "t must list times"),
        ([1, 0], T, None, 'driven by v; pass inputs={"v": ...}'),
        ([1, 0], T, T, "not a mapping"),
        ([1, 0], T, {"w": 0}, "inputs has 'w'"),
        ([1, 0], T, {"v": T[1:]}, "t has 201 times"),
        ([1, 0], T, {"v": lambda t: None}, "the input v at the time 0"),
    ],
)
def test_a_wrong_argument_is_told_what_to_pass(start, t, inputs, message):
    with pytest.raises(liediscover.InputError, match=re.escape(message)):
        series("u_tt = v - u", inputs=("v",)).simulate(start, t, inputs)


def test_only_an_ordinary_equation_with_numbers_is_simulated():
    typed = liediscover.discover("y'' = -4*y", config={"algebra.seconds": 0}, progress=False)
    assert np.allclose(typed.simulate({"y": 0, "y'": 2}, T)["y"], np.sin(2 * T), atol=1e-6)
    for result, message in (
        (planted(LINE, []), "a field of t, x"),
        (replace(series("u_t = -u"), equation=None), 'surrogate="sparse"'),
        (replace(typed, space=replace(typed.space, constants=("k",))), "leaves k open"),
    ):
        with pytest.raises(liediscover.InputError, match=message):
            result.simulate([1], T)


def test_a_stored_run_is_simulated_and_has_its_picture():
    result = liediscover.load(STORED / "run-1-series")
    exact = solve_ivp(lambda _, y: [y[1], -y[1] / 4 - 2 * np.sin(y[0])], (0, 10), [1, 0], t_eval=T, rtol=1e-9).y[0]
    assert np.allclose(result.simulate([1, 0], T)["u"], exact, atol=1e-4)
    page = liediscover.Report(result).html
    assert "one of your 2 runs. It is one integration" in page and page.index("Frequency") < page.index("translation")


def drawn(result):
    """The caption, and the law's curve for the first state."""
    figure = figures(result)["simulation"]
    return figure.get_label(), figure.axes[0].lines[1].get_ydata()


def test_the_start_is_fitted_so_that_one_integration_follows_noisy_data():
    t = np.linspace(0, 40, 800)
    true = np.exp(-t / 20) * np.cos(2 * t + 1)
    caption, curve = drawn(series("u_tt = -4.0025*u - u_t/10", [noisy(true, 0.1)], t))
    assert "one integration" in caption and np.abs(curve - true).max() < 0.015


def test_a_detuned_law_is_restarted_and_the_caption_says_so():
    t = np.linspace(0, 60, 900)
    caption, curve = drawn(series("u_tt = -4.04*u", [np.cos(2 * t)], t))
    windows = int(re.search(r"restarted at the dotted lines, in (\d+) windows", caption)[1])
    assert 2 <= windows <= 8 and np.isnan(curve).sum() == windows - 1
    assert np.abs(curve[~np.isnan(curve)] - np.cos(2 * t)).max() < 0.1


def test_a_wrong_law_is_not_made_to_look_right():
    caption, _ = drawn(series("u_t = u**2", [np.cos(8 * T)]))
    assert "blows up" in caption or int(re.search(r"residual is (\d+)%", caption)[1]) > 50


def test_the_figure_shows_the_input_that_drives_the_law():
    result = series("u_t = v - u", [noisy((np.sin(T) - np.cos(T)) / 2, 0.01), np.sin(T)], inputs=("v",), keys="tTQ")
    figure = figures(result)["simulation"]
    assert [axes.get_ylabel() for axes in figure.axes] == ["T", "data − law", "input\nQ"]
    assert "recorded input" in figure.get_label() and "residual is 1" in figure.get_label()
    assert re.search(r"v = 'Q' .*; an input\n", str(result)) and "v for the input Q" in str(result)


def test_the_work_for_a_figure_is_bounded(monkeypatch):
    monkeypatch.setattr(reproduction, "WORK", 100_000)
    t = np.linspace(0, 1000, 3000)
    result = series("u_tt = -u", [np.cos(t)], t)
    found = reproduction.reproduce(FirstOrderSystem(result.equation), result.evidence.preview, {})
    assert not found.finished and np.allclose(found.simulated["u"], np.cos(found.times), atol=0.01)


def test_an_oscillator_has_its_frequency_and_damping_with_error_bars():
    result = series("u_tt = -25*u - 6*u_t + 1", keys=("t_ms", "V"))
    ((mode,),) = (each.modes for each in linearisations(result))
    # ω² = k − c²/4, so that δω = (δk + c δc/2) / 2ω; and Q = √k/c.
    assert mode.angular_frequency == pytest.approx((4, (0.25 + 3 * 0.06) / 8), rel=0.01)
    assert mode.decay == pytest.approx((3, 0.03)) and mode.quality == pytest.approx((5 / 6, 0.015 * 5 / 6), rel=0.01)
    assert "Frequency  0.6366 ± 0.0086 kHz; period 1.571 ± 0.021 ms" in str(result)
    assert "3.000 ± 0.030 per ms; time constant 0.3333 ± 0.0033 ms; Q = 0.833 ± 0.013" in str(result)


def test_a_driven_law_has_its_time_constants_and_its_gain():
    text = str(series("u_tt = 3*v - u/10 - 11*u_t/10", inputs=("v",), keys=("time (s)", "T (K)", "power (W)")))
    assert re.findall(r"time constant ([\d.]+)", text) == ["10.0", "1.000"] and "Frequency" not in text
    assert "T settles by 30.00 ± 0.60 K per W of power" in text


def test_a_nonlinear_law_is_linearised_about_the_stable_rest_point_in_the_data():
    (found,) = linearisations(series("u_tt = 64*sin(u)", [3 + 4 * np.sin(T)]))
    assert found.rest == pytest.approx({"u": np.pi}) and found.modes[0].decay is None
    assert found.modes[0].angular_frequency == pytest.approx((8, 0.04), rel=0.01)
    wells = linearisations(series("u_tt = u - u**3", [2 * np.sin(T)]))
    assert sorted(each.rest["u"] for each in wells) == pytest.approx([-1, 1])


@pytest.mark.parametrize(
    "law",
    [
        "u_tt = -u + u_t - u**2*u_t",
        "u_tt = -u**3",
        "u_tt = -u - sign(u_t)/9",
        "u_tt = -u - Abs(u)/2",
        "u_tt = -u - u*cos(t)/9",
        "u_t = 25 - u**2",
    ],
    ids=["unstable", "degenerate", "dry friction", "kink", "pumped", "not visited"],
)
def test_no_figures_are_given_where_they_would_mislead(law):
    assert linearisations(series(law)) == []


def test_no_figures_are_given_if_the_coefficients_do_not_spell_the_law():
    result = series("u_tt = -4*u")
    assert linearisations(replace(result, equation=series("u_tt = -4*u/(1 + u**2)").equation)) == []


def test_twelve_states_are_shown_under_their_own_names():
    law = "; ".join(f"{z}_t = {STATE_NAMES[i - 1]} - 2*{z}" for i, z in enumerate(STATE_NAMES))
    truth = series(law).simulate(np.arange(12), T / 5)
    result = series(law, list(truth.values()), T / 5, keys=("t", *(f"c{i}" for i in range(1, 13))))
    lines = [line[11:].split("   (")[0] for line in summary(result).splitlines()[14:26]]
    assert [sorted(re.findall(r"c\d+′?", line)) for line in lines] == [
        sorted([f"c{i}′", f"c{i}", f"c{(i - 2) % 12 + 1}"]) for i in range(1, 13)
    ]
    figure = figures(result)["simulation"]
    assert [axes.get_ylabel() for axes in figure.axes[::2]] == [f"c{i}" for i in range(1, 13)]
    assert "one integration" in figure.get_label()
    assert r"{{c_{12}}^{\prime}} &=" in result._repr_latex_() and convert(result._repr_latex_().strip("$"))
    assert r"{u_{12}}_{t} &=" in series(law)._repr_latex_()
