"""Random cases at scattered points in the plane, for the calibration and for the cost against the number of points."""

from dataclasses import replace

import numpy as np
import sympy as sp
from scipy import fft

from liediscover.arrays import Array, rms
from liediscover.problems.catalog import Problem
from liediscover.problems.simulator import random_start, solve
from liediscover.symbolic.taylor import evaluate
from tools.benchmarks.cases import Case, least_distance, plus

SHIFTS, TURN = ("t: 1", "x: 1", "y: 1"), "x: -y; y: x"


def _law(rhs: str, *algebra: str) -> Problem:
    box = Problem(law={"u_t": rhs}, algebra=(*SHIFTS, *algebra), dimensions=2, length=2 * np.pi, points=32)
    return replace(box, times=(0, 2), steps=41, trajectories=1, modes=2, amplitude=0.3)


# Each with a part of its algebra.
LAWS = {
    "heat": _law("(u_xx + u_yy)/5", TURN, "u: 1", "u: u", "t: 2*t; x: x; y: y"),
    "Fisher": _law("(u_xx + u_yy)/5 + u - u**2", TURN),
    "advection": _law("(u_xx + u_yy)/8 - u_x/2", "u: 1", "u: u", "x: -2*y; y: 2*x - t"),
    "Burgers": _law("(u_xx + u_yy)/4 - u*u_x", "x: t; u: 1", "t: 2*t; x: x; y: y; u: -u"),
}
# Each breaks a symmetry of most of the laws. The last two lie outside the grammar.
EXTRAS = ("u**3", "u*u_y", "u_xy", "sin(x)*cos(y)", "u*cos(y)", "t*u_xx", "exp(2*cos(x) + sin(y))", "u_xx/(1 + 9*u**2)")
LAYOUTS = ("random", "graded", "holes")
# The ranges of the number of points, of the extra term's share of the left side, and of the noise.
COUNTS, EXTRA_SIZES, NOISE_LEVELS = (400, 2000), (0.02, 0.3), (0.002, 0.05)
# Each hole has its x, its y and its radius.
HOLES = ((-1.2, 0.8, 0.9), (1.7, -1.5, 0.6))


def layout(kind: str, count: int, rng: np.random.Generator) -> Array:
    """Shape (point, 2), in the laws' box. Graded points are six times as dense in the middle as in the corners."""
    points = rng.uniform(-np.pi, np.pi, (8 * count, 2))
    if kind == "graded":
        points = points[rng.random(len(points)) < 1 / (1 + np.sum(points**2, axis=1) / 4)]
    for *centre, radius in HOLES if kind == "holes" else ():
        points = points[np.linalg.norm(points - centre, axis=1) > radius]
    return points[:count]


def at_points(run: dict[str, Array], points: Array) -> Array:
    """Shape (t, point): the first trajectory of a periodic `run`, by Fourier interpolation."""
    count = len(run["x"])
    along_x, along_y = (np.exp(1j * np.outer(z - run["x"][0], fft.fftfreq(count, 1 / count))) for z in points.T)
    return np.array([np.sum(along_x @ frame * along_y, axis=1).real for frame in fft.fft2(run["u"][0])]) / count**2


def scattered_case(seed: int) -> Case:
    """The laws and the layouts take turns. Two cases in three have an extra term, and three in four have noise."""
    rng = np.random.default_rng([seed, 1618])

    def between(low: float, high: float) -> float:
        return float(f"{np.exp(rng.uniform(np.log(low), np.log(high))):.2g}")

    name, kind = list(LAWS)[seed % len(LAWS)], LAYOUTS[seed % len(LAYOUTS)]
    base, points = LAWS[name], layout(kind, int(between(*COUNTS)), rng)
    start = random_start(base, rng)
    start = np.exp(start) / 2 if name == "Fisher" else start
    run = plain = solve(base, start, np.inf)
    truth, extra, size = base, "", 0.0
    if seed // len(LAWS) % 3:
        extra, size = str(rng.choice(EXTRAS)), between(*EXTRA_SIZES)
        jets, term = _jets(plain), replace(base, law={"u_t": extra}).equation.solved["u_t"]
        weight = sp.Rational(f"{size * rms(jets['u_t']) / rms(evaluate(term, jets)):.2g}")
        truth = plus(base, "u_t", f"({weight})*({extra})")
        run = solve(truth, start, np.inf)
    level = between(*NOISE_LEVELS) * (rng.random() < 3 / 4)
    clean, noise = at_points(run, points), level * float(run["u"].std())
    visible = rms(run["u"] - plain["u"]) > noise
    imitated = visible and least_distance(base, start, run["u"][None]) <= noise
    arrays = {"t": run["t"], "points": points, "u": rng.normal(clean, noise)}
    flaws = {"white": level, f"{kind} points": len(points)}
    return Case(name, base, truth.equation, extra, size, flaws, visible, imitated, arrays)


def _jets(run: dict[str, Array]) -> dict[str, Array]:
    """Rough derivatives, which only set the size of a term."""
    t, x, y = np.ix_(run["t"], run["x"], run["y"])
    u_t, u_x, u_y = np.gradient(run["u"][0], run["t"], run["x"], run["y"])
    u_xx, u_xy = np.gradient(u_x, run["x"], run["y"], axis=(1, 2))
    return {"t": t, "x": x, "y": y, "u": run["u"][0], "u_t": u_t, "u_y": u_y, "u_xx": u_xx, "u_xy": u_xy}
