"""A system of ordinary differential equations as an initial value problem, solved numerically."""

import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
import scipy  # It loads each subpackage on first use, and a typed equation needs few.
import sympy as sp

from liediscover.arrays import Array
from liediscover.errors import InputError
from liediscover.notation.opaque import Primitive
from liediscover.notation.piecewise import Abs, sign
from liediscover.symbolic.equation import Equation

# An input: its values at the times of the solution, or a function of time.
Signal = Array | Callable[[float], float]
# The relative error of a step; and the same if an input is known only at its samples.
TOLERANCE, SAMPLED_TOLERANCE = 1e-9, 1e-6
# A coordinate is held to the tolerance down to this share of its largest size. The size is guessed at most so often.
FLOOR, GUESSES = 1e-2, 6
# sign(z) rises smoothly over so many tolerances, so that dry friction can stick without endless switching.
LAYER = 10.0
# The solver's own first step can be too long for it to notice that the law is stiff. This is a share of the interval.
FIRST_STEP = 1e-13
# An input function is differentiated over this share of the interval.
DIFFERENCE = 1e-6


@dataclass
class Budget:
    """The evaluations of a right side that may still be spent."""

    evaluations: float = inf


def first_order_form(equation: Equation) -> tuple[list[str], sp.Matrix]:
    """The names of y, and f, in y′ = f. Each state in y is followed by its derivatives below the solved one."""
    space, (time,) = equation.space, equation.space.independent
    orders = {space.split(lhs)[0]: space.order(lhs) for lhs in equation.solved}
    names = [space.derivative(state, time * k) for state in space.states for k in range(orders.get(state, 0))]
    rates = sp.Matrix([sp.Symbol(space.derivative(name, time)) for name in names])
    # One right side may hold the left side of another.
    for _ in equation.solved:
        rates = rates.xreplace({sp.Symbol(lhs): rhs for lhs, rhs in equation.solved.items()})
    unknown = {space.split(z.name)[0] for z in rates.free_symbols if z.name not in names} & set(space.states)
    if unknown or not all(orders.get(state) for state in space.states):
        raise InputError("this law is not solved for the highest derivative of each state; type it in that form")
    if rates.has(Primitive):
        raise InputError("a law that holds an integral cannot be integrated; type the integral as a further state")
    return names, rates


def numeric(arguments: list[Any], expressions: sp.Matrix) -> Callable[..., list[Any]]:
    """A NumPy function that lists the entries of `expressions`, row by row."""
    plain = [each.replace(sign, sp.sign).replace(Abs, sp.Abs) for each in expressions]
    return sp.lambdify(arguments, plain, ["scipy", "numpy"], dummify=True)


class FirstOrderSystem:
    """An equation as y′ = f(t, y, inputs), with the `coordinates` y and the `rates` f.

    `drives` names the inputs, and the derivatives of inputs, that f holds.
    """

    def __init__(self, equation: Equation) -> None:
        self.space, (self.time,) = equation.space, equation.space.independent
        self.coordinates, self.rates = first_order_form(equation)
        self.drives = sorted({z.name for z in self.rates.free_symbols} - {*self.coordinates, self.time})
        self.is_autonomous = not (self.drives or self.rates.has(sp.Symbol(self.time)))
        self._rates = self._compiled()

    def _compiled(self) -> Callable[..., list[Any]]:
        """f as a function of the time, y, the drives, and the width in each coordinate over which a sign switches."""
        y, drives = (list(map(sp.Symbol, names)) for names in (self.coordinates, self.drives))
        widths = [sp.Dummy() for _ in y]

        def smoothed(z: sp.Expr) -> sp.Expr:
            width = sp.Add(*(Abs(z.diff(each)) * w for each, w in zip(y, widths, strict=True)))
            return sp.tanh(z / (width + 1e-300)) if width else sp.sign(z)

        return numeric([sp.Symbol(self.time), y, drives, widths], self.rates.replace(sign, smoothed))

    def solution(self, start: Array, times: Array, inputs: Mapping[str, Signal]) -> Array:
        """y at the monotonic `times`, from `start` at the first; shape (coordinate, time). NaN once it has ended.

        The tolerance is relative to the size that each coordinate reaches, which is found by trial.
        """
        span = abs(times[-1] - times[0])
        if not span:
            return start[:, None].copy()
        orders = np.array([self.space.order(name) for name in self.coordinates])
        states, per_time = np.arange(len(orders)) - orders, span ** -orders.astype(float)
        sizes = np.where(start, np.abs(start), (np.abs(start / per_time).max() or 1) * per_time)
        tolerance = TOLERANCE if all(map(callable, inputs.values())) else SAMPLED_TOLERANCE
        (found,) = self.solutions(start[None], times, inputs, sizes, tolerance, Budget())
        for _ in range(GUESSES):
            reached = np.nanmax(np.abs(found), axis=1)
            reached = np.maximum(reached, reached[states] * per_time)
            if not ((reached > 0) & (reached < FLOOR * sizes)).any():
                break
            sizes = np.where(reached, reached, sizes)
            (finer,) = self.solutions(start[None], times, inputs, sizes, tolerance, Budget())
            if np.isnan(finer).sum() > np.isnan(found).sum():
                break
            found = finer
        return found

    def solutions(
        self, starts: Array, times: Array, inputs: Mapping[str, Signal], sizes: Array, tolerance: float, budget: Budget
    ) -> Array:
        """Solutions from several `starts` (start, coordinate), by LSODA; shape (start, coordinate, time).

        They share their steps, so their differences are smooth in the starts. `sizes` are typical of the coordinates.
        All are NaN from where one blows up or leaves the law's domain, or the `budget` is spent.
        """
        from scipy.integrate import solve_ivp

        from liediscover.symbolic.steppers import GuardedLSODA, GuardedRadau

        (copies, count), span = starts.shape, times[-1] - times[0]
        # The solver sees the interval [0, 1] and values of order one, whatever the units and the origin of time.
        shares, widths, units = (times - times[0]) / span, LAYER * tolerance * sizes, np.tile(sizes, copies)
        drives = [self._drive(name, inputs, times) for name in self.drives]
        slopes, factors = np.empty((copies, count)), span / units

        def slope(share: float, scaled: Array) -> Array:
            budget.evaluations -= 1
            y = scaled * units if copies == 1 else (scaled * units).reshape(copies, count).T
            elapsed = np.float64(share * span)
            for i, rate in enumerate(self._rates(times[0] + elapsed, y, [each(elapsed) for each in drives], widths)):
                slopes[:, i] = rate
            return slopes.ravel() * factors

        # A long step through a quiet stretch could pass over a pulse.
        spacing = max(np.median(np.diff(shares)), 0.1 / len(shares))
        options = {"rtol": tolerance, "atol": FLOOR * tolerance, "first_step": FIRST_STEP, "budget": budget}
        options |= {} if self.is_autonomous else {"max_step": min(spacing, 0.01)}
        band = {"lband": count - 1, "uband": count - 1} if copies > 1 else {}
        problem = slope, (0, 1), starts.ravel() / units
        with np.errstate(all="ignore"), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "lsoda")
            solved = solve_ivp(*problem, GuardedLSODA, shares, **options, **band)
            # LSODA can lose its way where a sign switches. Radau is slower, and does not.
            if not solved.success and self.rates.has(sign) and budget.evaluations > 0:
                # It refuses a Jacobian that is not finite.
                with suppress(ValueError):
                    solved = max(solved, solve_ivp(*problem, GuardedRadau, shares, **options), key=lambda s: len(s.t))
        found = np.full((copies * count, len(times)), np.nan)
        found[:, : len(solved.t)] = np.reshape(solved.y, (len(found), -1)) * units[:, None]
        found[:, 0] = starts.ravel()
        return found.reshape(copies, count, -1)

    def _drive(self, name: str, inputs: Mapping[str, Signal], times: Array) -> Callable[[float], Any]:
        """An input or a derivative of one, as a function of the time since the first of `times`."""
        signal, order = inputs[self.space.split(name)[0]], self.space.order(name)
        if not callable(signal):
            rising = np.argsort(times)
            return scipy.interpolate.PchipInterpolator((times - times[0])[rising], signal[rising]).derivative(order)
        step = max(DIFFERENCE * abs(times[-1] - times[0]), 1e4 * np.spacing(np.abs(times).max()))
        offsets = step * (np.arange(order + 1) - order / 2)
        return lambda elapsed: np.diff([signal(times[0] + elapsed + each) for each in offsets], order)[0] / step**order
