"""Random cases for the calibration: a law, a small extra term, a mix of flaws, and one or several trajectories."""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp
from scipy import fft

from liediscover.arrays import Array, rms
from liediscover.problems.catalog import SHIFTS, Problem
from liediscover.problems.simulator import random_start, solve
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.taylor import evaluate
from tools.benchmarks.flaws import NOISES, spikes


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
POSITIVE = ("porous medium", "Fisher")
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


def random_case(seed: int) -> Case:
    rng = np.random.default_rng([seed, 2718])

    def between(low: float, high: float) -> float:
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.2g}")

    name = str(rng.choice(list(LAWS)))
    base = replace(LAWS[name], trajectories=int(rng.choice([1, 1, 3, 6])))
    start = random_start(base, rng)
    start = np.exp(start) if name in POSITIVE else start
    arrays = plain = _solved(base, start)
    truth, extra, size = base, "", 0.0
    if rng.random() > PLAIN:
        present = sp.expand(base.equation.solved["u_t"]).as_coefficients_dict()
        extra = str(rng.choice([each for each in EITHER_SIGN + ONE_SIGN if each not in map(str, present)]))
        size, term = between(*EXTRA_SIZES), replace(base, law={"u_t": extra}).equation.solved["u_t"]
        jets, sign = _jets(plain, base.length), rng.choice([-1, 1]) if extra in EITHER_SIGN else 1
        weight = sp.Rational(f"{sign * size * rms(jets['u_t']) / rms(evaluate(term, jets)):.2g}")
        truth = replace(base, law={"u_t": f"{base.law['u_t']} + ({weight})*({extra})"})
        try:
            arrays = _solved(truth, start)
        except RuntimeError:
            # The term makes the solution blow up.
            return random_case(seed + 10**6)

    u, flaws = arrays["u"], {flaw: between(*FLAW_SIZES) for flaw in NOISES if rng.random() < FLAWED}
    for flaw, level in flaws.items():
        u = NOISES[flaw](u, level, rng)
    noise = rms(u - arrays["u"])
    visible = rms(arrays["u"] - plain["u"]) > noise
    imitated = visible and _least_distance(base, start, arrays["u"]) <= noise
    if rng.random() < FLAWED:
        flaws["spikes"] = between(*SPIKE_SHARES)
        u = spikes(u, flaws["spikes"], rng)
    return Case(name, base, truth.equation, extra, size, flaws, visible, imitated, arrays | {"u": u})


def _least_distance(base: Problem, start: Array, u: Array) -> float:
    """From `u` to the solution of the base law from the same start, after one Newton step on its coefficients."""
    terms, plain = sp.Add.make_args(sp.expand(base.equation.solved["u_t"])), _solved(base, start)["u"]
    nudged = (replace(base, law={"u_t": f"{base.law['u_t']} + ({term})/100"}) for term in terms)
    slopes = np.array([(_solved(each, start)["u"] - plain).ravel() for each in nudged]).T
    return rms((u - plain).ravel() - slopes @ np.linalg.lstsq(slopes, (u - plain).ravel())[0])


def _solved(problem: Problem, start: Array) -> dict[str, Array]:
    return solve(problem, start, max_step=np.inf)


def _jets(arrays: dict[str, Array], length: float) -> dict[str, Array]:
    t, x, u = arrays.values()
    ik = 2j * np.pi * fft.rfftfreq(len(x), length / len(x))
    fields = {"u_": u, "u_t": np.gradient(u, t, axis=1)}
    jets = {
        (name + "x" * k).rstrip("_"): fft.irfft(ik**k * fft.rfft(f)) for name, f in fields.items() for k in range(6)
    }
    return jets | {"t": t[:, None], "x": x}
