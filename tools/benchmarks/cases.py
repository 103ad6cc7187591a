"""Random cases for the calibration: a law, a small extra term, a mix of flaws, and one or several trajectories."""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from scipy import fft

from liediscover.arrays import Array, rms
from liediscover.problems.catalog import PROBLEMS, SHIFTS, Problem
from liediscover.problems.simulator import random_start, solve
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.taylor import evaluate
from tools.benchmarks.flaws import NOISES, SERIES_NOISES, spikes


def _law(rhs: str, *algebra: str, end: float = 3.0) -> Problem:
    return Problem(
        law={"u_t": rhs}, algebra=(*SHIFTS, *algebra), points=80, steps=121, times=(0, end), modes=4, amplitude=0.4
    )


# Each with the finite part of its algebra. Fields of the last two lie around 1.
LAWS = {
    "heat": _law("7*u_xx/10", "u: 1", "u: u", "t: 2*t; x: x", "x: 14*t; u: -10*x*u",
                 "t: 14*t**2; x: 14*t*x; u: -(7*t + 5*x**2)*u"),
    "Burgers": _law("2*u_xx/5 - 3*u*u_x/2", "x: 3*t; u: 2", "t: 2*t; x: x; u: -u",
                    "t: 3*t**2; x: 3*t*x; u: 2*x - 3*t*u"),
    "KdV": _law("-2*u*u_x - u_xxx/2", "x: 2*t; u: 1", "t: 3*t; x: x; u: -2*u"),
    "KdV–Burgers": _law("u_xx/5 - u*u_x - 3*u_xxx/10", "x: t; u: 1"),
    "KPZ": _law("u_xx/2 + u_x**2", "u: 1", "t: 2*t; x: x", "x: 2*t; u: -x", "t: 4*t**2; x: 4*t*x; u: -t - x**2"),
    "cubic decay": _law("u_xx/2 - u**3", "t: 2*t; x: x; u: -u"),
    "porous medium": _law("(u*u_xx + u_x**2)/2", "t: 2*t; x: x", "x: x; u: 2*u"),
    "Fisher": _law("u_xx/2 + u*(1 - u)/2"),
}  # fmt: skip


def _series(law: dict[str, str], algebra: tuple[str, ...], end: float, low: float, high: float) -> Problem:
    starts = ((low,) * 2, (high,) * 2)
    return Problem(law=law, algebra=("t: 1", *algebra), dimensions=0, times=(0, end), steps=401, starts=starts)


# Laws with a function of the field, and time series.
WIDER = {
    "logarithmic source": _law("u_xx/2 - u*log(u)", "u: u*exp(-t)", "x: exp(-t); u: x*u*exp(-t)"),
    "root diffusion": _law("sqrt(u)*u_xx/2 + u_x**2/(4*sqrt(u))", "t: 2*t; x: x", "x: x; u: 4*u"),
    "spring": _series({"u_tt": "-2*u - u_t/2"}, ("u: u",), 12, -1, 1),
    "pendulum": _series({"u_tt": "-2*sin(u) - u_t/4"}, (), 15, -1.5, 1.5),
    "drag": _series({"u_tt": "2 - u_t**2/2"}, ("u: 1",), 3, 0, 1),
    "spiral": _series({"u_t": "-u/4 - 2*v", "v_t": "2*u - v/4"}, ("u: u; v: v", "u: -v; v: u"), 10, -1, 1),
    "Hopf": _series(PROBLEMS["hopf"].law, ("u: -v; v: u",), 6, -1.5, 1.5),
    "growth": _series({"u_t": "v**2/5 - u/2", "v_t": "v/2"}, ("u: 2*u; v: v",), 4, 0.3, 1),
}
# Their generators are compared where roots and logarithms are real.
WIDER = {name: replace(problem, values=(0.2, 2)) for name, problem in WIDER.items()}
POSITIVE = ("porous medium", "Fisher", "logarithmic source", "root diffusion")
OF_SERIES = ("u**2", "u**3", "u**5", "t*u", "cos(3*t)", "u*sin(t)", "u/(1 + 4*u**2)", "exp(-2*u**2)")
# Those that may have either sign, and those whose sign keeps the law well posed. Some lie outside the dictionary.
EITHER_SIGN = ("u", "u**2", "u**3", "u*u_x", "u**2*u_x", "u_xxx", "u_xxxxx", "u_x**2", "sin(pi*x/5)", "u*cos(3*t)")
ONE_SIGN = ("u_xx", "-u_xxxx", "u_txx", "t*u_xx", "u_xx*exp(-x**2/8)", "u_xx/(1 + 4*u**2)")
# The share of cases with no extra term, and the range of its size as a share of the left side.
PLAIN, EXTRA_SIZES = 0.2, (0.003, 0.3)
# The chance of each flaw, and the range of its size.
FLAWED, FLAW_SIZES, SPIKE_SHARES = 0.4, (0.002, 0.05), (0.001, 0.005)


@dataclass(frozen=True)
class Case:
    """`truth` is `base` with the `extra` term, which is `visible` if it moves the data by more than their noise.

    It is `imitated` if other coefficients of the base law move them alike, to within that noise.
    """

    name: str
    base: Problem
    truth: Equation
    extra: str
    size: float
    flaws: dict[str, float]
    visible: bool
    imitated: bool
    arrays: dict[str, Array]


def random_case(seed: int, laws: dict[str, Problem] = LAWS) -> Case:
    rng = np.random.default_rng([seed, 2718])

    def between(low: float, high: float) -> float:
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.2g}")

    name = str(rng.choice(list(laws)))
    base = replace(laws[name], trajectories=int(rng.choice([1, 1, 3, 6])))
    start = random_start(base, rng)
    start = np.exp(start) if name in POSITIVE else start
    arrays = plain = _solved(base, start)
    truth, extra, size = base, "", 0.0
    if rng.random() > PLAIN:
        lhs, extras = next(iter(base.law)), EITHER_SIGN + ONE_SIGN if base.dimensions else OF_SERIES
        present = sp.expand(base.equation.solved[lhs]).as_coefficients_dict()
        extra = str(rng.choice([each for each in extras if each not in map(str, present)]))
        size, term = between(*EXTRA_SIZES), replace(base, law={lhs: extra}).equation.solved[lhs]
        jets, sign = _jets(plain, base.length), 1 if extra in ONE_SIGN else rng.choice([-1, 1])
        weight = sp.Rational(f"{sign * size * rms(jets[lhs]) / rms(evaluate(term, jets)):.2g}")
        truth = plus(base, lhs, f"({weight})*({extra})")
        try:
            arrays = _solved(truth, start)
        except RuntimeError:
            # The term makes the solution blow up.
            return random_case(seed + 10**6, laws)

    noises, fields = NOISES if base.dimensions else SERIES_NOISES, base.equation.space.dependent
    clean, flaws = _values(arrays), {flaw: between(*FLAW_SIZES) for flaw in noises if rng.random() < FLAWED}
    values = clean
    for flaw, level in flaws.items():
        values = np.array([noises[flaw](u, level, rng) for u in values])
    noise = rms(values - clean)
    visible = rms(clean - _values(plain)) > noise
    imitated = visible and least_distance(base, start, clean) <= noise
    if rng.random() < FLAWED:
        flaws["spikes"] = between(*SPIKE_SHARES)
        values = np.array([spikes(u, flaws["spikes"], rng) for u in values])
    arrays = arrays | dict(zip(fields, values, strict=True))
    return Case(name, base, truth.equation, extra, size, flaws, visible, imitated, arrays)


def plus(problem: Problem, lhs: str, term: str) -> Problem:
    return replace(problem, law=problem.law | {lhs: f"{problem.law[lhs]} + {term}"})


def _values(arrays: dict[str, Array]) -> Array:
    return np.array([values for name, values in arrays.items() if name not in "txy"])


def least_distance(base: Problem, start: Array, values: Array) -> float:
    """From `values` to the base law's solution from the same start, after one Newton step on its coefficients."""
    terms = [(lhs, term) for lhs, rhs in base.equation.solved.items() for term in sp.Add.make_args(sp.expand(rhs))]
    plain, nudged = _values(_solved(base, start)), (plus(base, lhs, f"({term})/100") for lhs, term in terms)
    slopes = np.array([(_values(_solved(each, start)) - plain).ravel() for each in nudged]).T
    return rms((values - plain).ravel() - slopes @ np.linalg.lstsq(slopes, (values - plain).ravel())[0])


def _solved(problem: Problem, start: Array) -> dict[str, Array]:
    return solve(problem, start, max_step=np.inf)


def _jets(arrays: dict[str, Array], length: float) -> dict[str, Array]:
    if "x" not in arrays:
        rate = np.gradient(arrays["u"], arrays["t"], axis=1)
        return arrays | {"u_t": rate, "u_tt": np.gradient(rate, arrays["t"], axis=1)}
    t, x, u = arrays.values()
    ik = 2j * np.pi * fft.rfftfreq(len(x), length / len(x))
    fields = {"u_": u, "u_t": np.gradient(u, t, axis=1)}
    jets = {
        (name + "x" * k).rstrip("_"): fft.irfft(ik**k * fft.rfft(f)) for name, f in fields.items() for k in range(6)
    }
    return jets | {"t": t[:, None], "x": x}
