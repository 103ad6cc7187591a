"""One solver for every built-in problem, pseudo-spectral in space."""

from collections.abc import Callable
from math import prod

import numpy as np
import sympy as sp
from scipy import fft
from scipy.integrate import solve_ivp

from liediscover.arrays import Array
from liediscover.errors import InputError
from liediscover.problems.catalog import Problem

TOLERANCE = 1e-11
# The error control underrates terms that oscillate fast, as they do under an integrating factor.
OSCILLATING_TOLERANCE = 3e-13
# Step × fastest rate. At the edge of stability, near 6, the interpolation between steps rings.
STABLE_STEP = 4.0
Rate = Callable[[float, Array], Array]


def simulate(problem: Problem, seed: int = 0, noise: float = 0.0) -> dict[str, Array]:
    """Coordinates t, x[, y] and fields u[, v] of shape (trajectory, t, x[, y]), from random Fourier starts.

    `noise` is the standard deviation of added Gaussian noise, as a share of each field's own.
    """
    if not 0 <= noise < np.inf or seed < 0:
        raise InputError(f"the seed ({seed}) and the noise ({noise}) must be zero or more")
    rng = np.random.default_rng(seed)
    arrays = solve(problem, random_start(problem, rng))
    for name in problem.equation.space.recorded.dependent if noise else ():
        arrays[name] = arrays[name] + noise * arrays[name].std() * rng.normal(size=arrays[name].shape)
    return arrays


def solve(problem: Problem, start: Array, max_step: float | None = None) -> dict[str, Array]:
    """Integrate from `start` (state, trajectory, x[, y]). The state is each field, then its rate if it needs one.

    A law for u_t may hold a multiple of u_txx. By default, steps are stable for its highest derivative times one,
    and linear dispersion in a single field is integrated exactly. The start and the rate of an incompressible flow are
    projected onto fields without divergence, which does the work of the pressure.
    """
    equation, state = problem.equation, _state(problem)
    space = equation.space
    line = _line(problem)
    axes = tuple(range(-problem.dimensions, 0))
    grid = dict(zip(space.independent[1:], np.ix_(*[line] * problem.dimensions), strict=True))
    waves = [(fft.fftfreq if i < -1 else fft.rfftfreq)(problem.points) for i in axes]
    ik = {name: 2j * np.pi * k * problem.points / problem.length for name, k in zip(grid, np.ix_(*waves), strict=True)}

    rates = [equation.solved.get(rate, sp.Symbol(rate)) for rate in (space.derivative(name, "t") for name in state)]
    mixed = [sp.Symbol(f"{name}_txx") for name in state]
    inertia = [float(rate.coeff(symbol)) for rate, symbol in zip(rates, mixed, strict=True)]
    rates = [rate.xreplace(dict.fromkeys(mixed, sp.S.Zero)) for rate in rates]
    dispersion = _dispersion(rates, state) if problem.dimensions == 1 and not (max_step or any(inertia)) else 0.0
    rates = [rate.xreplace({sp.Symbol(f"{state[0]}_xxx"): sp.S.Zero}) for rate in rates] if dispersion else rates
    if problem.pressure:
        gradient = [sp.Symbol(space.derivative(problem.pressure, name)) for name in grid]
        rates = [rate.xreplace(dict.fromkeys(gradient, sp.S.Zero)) for rate in rates]
        start = _leray_projection(start, list(ik.values()))
        fastest = float(rates[0].coeff(sp.Symbol(f"{state[0]}_xx"))) * sum(np.abs(k).max() ** 2 for k in ik.values())
        max_step = max_step or STABLE_STEP / fastest
    names = sorted({symbol.name for rate in rates for symbol in rate.free_symbols})
    compiled = sp.lambdify([sp.Symbol(name) for name in names], rates, "numpy")
    # For each spatial derivative: the state that it differentiates, and its Fourier multiplier.
    recipes = {}
    for name in set(names) - {*state, *space.independent}:
        field, letters = space.split(name)
        source = state.index(space.derivative(field, "t" * letters.count("t")))
        recipes[name] = source, prod(ik[letter] for letter in letters.replace("t", ""))

    sources = [source for source, _ in recipes.values()]
    multipliers = np.array([[each] for _, each in recipes.values() if len(axes) == 1])
    inertial = np.flatnonzero(inertia).tolist()

    def right_side(t: float, flat: Array) -> Array:
        values = flat.reshape(start.shape)
        known = {"t": t, **grid, **dict(zip(state, values, strict=True))}
        if len(axes) == 1 and recipes:
            # On a short line, the overhead of a general transform exceeds its work.
            known.update(zip(recipes, np.fft.irfft(np.fft.rfft(values)[sources] * multipliers, len(line)), strict=True))
        elif recipes:
            spectra = fft.rfftn(values, axes=axes)
            known |= {z: fft.irfftn(spectra[i] * k, s=start.shape[2:], axes=axes) for z, (i, k) in recipes.items()}
        sides = compiled(*(known[name] for name in names))
        for i in inertial:
            spectrum = fft.rfftn(sides[i], axes=axes) / (1 - inertia[i] * ik["x"] ** 2)
            sides[i] = fft.irfftn(spectrum, s=start.shape[2:], axes=axes)
        return np.ravel(_leray_projection(np.array(sides), list(ik.values())) if problem.pressure else sides)

    times = np.linspace(*problem.times, problem.steps)
    step = max_step or STABLE_STEP / max((np.abs(multiplier).max() for _, multiplier in recipes.values()), default=1.0)
    if dispersion:
        history = _with_integrating_factor(right_side, start, dispersion * ik["x"] ** 3, times, step)
    else:
        history = np.moveaxis(_integrated(right_side, start, times, step, TOLERANCE), -1, 2)
    fields = {name: np.ascontiguousarray(history[state.index(name)]) for name in space.recorded.dependent}
    return {"t": times, **dict.fromkeys(grid, line), **fields}


def _leray_projection(vector: Array, ik: list[Array]) -> Array:
    """The part without divergence, û − k (k·û) / |k|², of a `vector` (component, trajectory, x, ...).

    The Nyquist frequencies are removed, since a real field has no odd derivative there.
    """
    axes, points = tuple(range(2, vector.ndim)), vector.shape[-1]
    k = np.array(np.broadcast_arrays(*ik)).imag[:, None]
    squared = (k**2).sum(axis=0)
    spectrum = fft.rfftn(vector, axes=axes)
    spectrum -= k * ((k * spectrum).sum(axis=0) / np.where(squared > 0, squared, 1))
    if points % 2 == 0:
        spectrum *= (np.abs(k) < np.abs(k).max()).all(axis=0)
    return fft.irfftn(spectrum, s=vector.shape[2:], axes=axes)


def _integrated(rate: Rate, start: Array, times: Array, step: float, tolerance: float) -> Array:
    """The state at `times`, which are the last axis."""
    run = solve_ivp(rate, times[[0, -1]], start.ravel(), "DOP853", times, rtol=tolerance, atol=tolerance, max_step=step)
    if not run.success:
        raise RuntimeError(f"the simulation failed: {run.message}")
    return run.y.reshape(*start.shape, -1)


def _dispersion(rates: list[sp.Expr], state: list[str]) -> float:
    """The constant c of a law u_t = c u_xxx + (lower orders) for a single field, and else zero."""
    slope = rates[0].diff(sp.Symbol(f"{state[0]}_xxx"))
    highest = not any("xxxx" in symbol.name for symbol in rates[0].free_symbols)
    return float(slope) if len(state) == 1 and slope.is_number and highest else 0.0


def _with_integrating_factor(rest: Rate, start: Array, symbol: Array, times: Array, step: float) -> Array:
    """Lawson's method for û_t = `symbol` û + the transform of `rest`: e^(−symbol t) û has no stiff part.

    The symbol is imaginary. Returns the shape (state, trajectory, t, x).
    """
    points = start.shape[-1]
    # A real field has no odd derivative at the Nyquist frequency.
    symbol = np.where(np.arange(len(symbol)) == points / 2, 0, symbol)
    first = np.fft.rfft(start, norm="ortho")

    def rate(t: float, flat: Array) -> Array:
        phase = np.exp(symbol * (t - times[0]))
        values = np.fft.irfft(flat.reshape(first.shape) * phase, points, norm="ortho")
        return (np.fft.rfft(rest(t, values).reshape(start.shape), norm="ortho") * phase.conj()).ravel()

    spectra = np.moveaxis(_integrated(rate, first, times, step, OSCILLATING_TOLERANCE), -1, 2)
    return np.fft.irfft(spectra * np.exp(np.outer(times - times[0], symbol)), points, norm="ortho")


def random_start(problem: Problem, rng: np.random.Generator) -> Array:
    if problem.starts:
        return rng.uniform(problem.starts[0], problem.starts[1], (problem.trajectories, len(problem.starts[0]))).T
    return np.array([[_random_field(problem, rng) for _ in range(problem.trajectories)] for _ in _state(problem)])


def _state(problem: Problem) -> list[str]:
    space = problem.equation.space
    sides = map(space.split, problem.law)
    return [space.derivative(field, "t" * k) for field, letters in sides for k in range(letters.count("t"))]


def _line(problem: Problem) -> Array:
    return np.linspace(-problem.length / 2, problem.length / 2, problem.points, endpoint=False)


def _random_field(problem: Problem, rng: np.random.Generator) -> Array:
    """A Fourier series that does not depend on the number of grid points."""
    modes = np.arange(-problem.modes, problem.modes + 1)
    shape = (len(modes),) * problem.dimensions
    values = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    values /= np.sqrt(1 + sum(m**2 for m in np.ix_(*[modes] * problem.dimensions)))
    values *= problem.amplitude * np.sqrt(2) / np.linalg.norm(values)
    waves = np.exp(2j * np.pi * np.outer(modes, _line(problem)) / problem.length)
    for _ in range(problem.dimensions):
        values = np.tensordot(values, waves, axes=(0, 0))
    return values.real
