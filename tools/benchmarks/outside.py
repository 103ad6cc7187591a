"""Single runs with a term that the grammar lacks: a nonlinear damping, an unrecorded drive or a nonlocal term."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import fft
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import liediscover
from liediscover.arrays import Array, rms
from liediscover.problems.catalog import Problem
from liediscover.problems.simulator import random_start
from tools.benchmarks.cases import LAWS, WIDER
from tools.benchmarks.jobs import Job, Row
from tools.benchmarks.judge import distance
from tools.benchmarks.noise import ANGLE
from tools.benchmarks.tables import among, table

CASES = 90
# The ranges of the term's size as a share of the left side, and of the white noise. Each case is run again with more.
SIZES, NOISES, NOISIER = (0.01, 0.5), (0.002, 0.03), 3
K = 2 * np.pi * fft.rfftfreq(80, 20 / 80)
Rate = Callable[[float, Array], Array]


@dataclass(frozen=True)
class Kind:
    """The `base` law is Σ `parts`, for the last row of the state. With one of `extras`, it `keeps` these generators."""

    base: Problem
    parts: tuple[Rate, ...]
    extras: tuple[Rate, ...]
    keeps: tuple[str, ...]


def _filtered(u: Array, symbol: Array) -> Array:
    return fft.irfft(symbol * fft.rfft(u))


def _smooth_noise(t: float, _: Array) -> Array:
    return _NOISE(t)


_NOISE = CubicSpline(np.arange(40.0), np.random.default_rng(0).normal(size=40))
DRIVES: tuple[Rate, ...] = (
    lambda t, _: np.tanh(20 * np.sin(0.9 * t)),
    lambda t, _: np.sin(t + t**2 / 20),
    _smooth_noise,
)
KINDS = {
    "nonlinear damping": Kind(
        replace(WIDER["spring"], law={"u_tt": "-2*u - u_t/10"}, times=(0, 30)),
        (lambda _, y: -2 * y[0], lambda _, y: -y[1] / 10),
        (
            lambda _, y: -y[1] * np.sqrt(np.abs(y[1])),
            lambda _, y: -y[1] * np.exp(-4 * y[1] ** 2),
            lambda _, y: -y[1] * np.hypot(y[0], y[1]),
        ),
        ("t: 1",),
    ),
    "unrecorded drive": Kind(
        replace(WIDER["pendulum"], times=(0, 30)), (lambda _, y: -2 * np.sin(y[0]), lambda _, y: -y[1] / 4), DRIVES, ()
    ),
    "nonlocal term": Kind(
        LAWS["Burgers"],
        (lambda _, y: 0.4 * _filtered(y[0], -(K**2)), lambda _, y: -0.75 * _filtered(y[0] ** 2, 1j * K)),
        (
            lambda _, y: _filtered(y[0], -(K**1.3)),
            lambda _, y: _filtered(y[0], 1 / (1 + K**2) - 1),
            lambda _, y: -_filtered(y[0], K > 0) * np.var(y[0]),
        ),
        ("t: 1", "x: 1", "x: 3*t; u: 2"),
    ),
}


def jobs() -> Iterator[Job]:
    return (Job("outside", {"seed": seed}, partial(measure, seed)) for seed in range(CASES))


def measure(seed: int, _: Path | None = None) -> Row:
    rng, name = np.random.default_rng([seed, 1618]), list(KINDS)[seed % len(KINDS)]
    kind, (size, noise) = KINDS[name], np.exp(rng.uniform(*np.log([SIZES, NOISES]).T))
    base, extra = replace(kind.base, trajectories=1), kind.extras[rng.integers(len(kind.extras))]
    times = np.linspace(*base.times, 121 if base.dimensions else 1001)
    start = random_start(base, rng)[0] if base.dimensions else np.array([rng.uniform(1, 2), rng.uniform(-0.5, 0.5)])

    def solved(*rates: Rate) -> Array:
        def step(t: float, flat: Array) -> Array:
            y = flat.reshape(start.shape)
            return np.append(y[1:], sum(rate(t, y) for rate in rates))

        found = solve_ivp(step, base.times, start.ravel(), "DOP853", times, rtol=1e-9, atol=1e-11).y
        return found.T.reshape(len(times), *start.shape)

    def scaled(rate: Rate, weight: float) -> Rate:
        return lambda t, y: weight * rate(t, y)

    states = solved(*kind.parts)
    whole, term = (
        np.array([sum(f(*at) for f in each) for at in zip(times, states, strict=True)])
        for each in (kind.parts, [extra])
    )
    plain, clean = states[:, 0], solved(*kind.parts, scaled(extra, size * rms(whole) / rms(term)))[:, 0]
    # What is left after one Newton step on the base law's coefficients.
    slopes = np.transpose([(solved(*kind.parts, scaled(part, 0.01))[:, 0] - plain).ravel() for part in kind.parts])
    shown = rms((clean - plain).ravel() - slopes @ np.linalg.lstsq(slopes, (clean - plain).ravel())[0]) / clean.std()
    axes = {"t": times} | ({"x": np.arange(80) / 4 - 10} if base.dimensions else {})
    draws = (axes | {"u": rng.normal(clean, k * noise * clean.std())[None]} for k in (1, NOISIER))
    first, noisier = (_judged(arrays, kind) for arrays in draws)
    visible = {
        "visible": bool(shown > noise),
        "raised": noisier["certain"] > first["certain"] and bool(shown > NOISIER * noise),
    }
    return (
        {"kind": name, "size": float(size), "noise": float(noise), "twice": bool(shown > NOISIER * noise)}
        | first
        | visible
    )


def _judged(arrays: dict[str, Array], kind: Kind) -> Row:
    try:
        result = liediscover.discover(
            arrays, axes="ntx"[: len(arrays)], config={"search.iterations": 0}, progress=False
        )
    except liediscover.InconclusiveError:
        return {"refused": True, "certain": 0, "false": 0, "missed": 1}
    kept = replace(kind.base, algebra=kind.keeps)
    false = sum(
        not kind.keeps or distance(kept.generators, [each.components], kept) > ANGLE for each in result.generators
    )
    return {"certain": len(result.generators), "false": false, "missed": result.details["surrogate"]["missed"]}


def outside_table(rows: list[Row]) -> str:
    lines = []
    for name, runs in (among(rows, "kind") | {"**all**": rows}).items():
        seen, hidden = ([run for run in runs if run["visible"] == each] for each in (True, False))
        counts = [(len(each), sum(bool(run["false"]) for run in each)) for each in (seen, hidden)]
        raised = f"{sum(run['raised'] for run in runs)} of {sum(run['twice'] for run in runs)}"
        lines.append([name, *counts[0], sum("refused" in run for run in seen), *counts[1], raised])
    return table(["extra term", "visible", "false", "refused", "hidden", "false", "raised by more noise"], lines)
