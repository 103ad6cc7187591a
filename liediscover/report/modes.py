"""The frequencies, damping, time constants and gains of a series' fitted law, from its linearisation.

They are computed from the coefficients before rounding. A result holds no correlations among those, so an error bar is
the sum of what each standard error does to the figure. To first order, no correlation can make the true one larger.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy  # It loads each subpackage on first use, and a typed equation needs few.
import sympy as sp

from liediscover.arrays import Array
from liediscover.errors import InputError
from liediscover.notation.piecewise import sign
from liediscover.result import Result
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.integration import first_order_form, numeric
from liediscover.symbolic.taylor import evaluate

# An eigenvalue, or a part of one, is zero below this share of the largest.
ZERO = 1e-9
# The data visit a rest point that lies within this share of their range from it. It is sought from so many starts.
VISITED, STARTS = 0.05, 7
# A law is linear about a rest point if a step of this share of the range moves no eigenvalue by a hundred times that.
SMALL_SWING = 1e-4
# Rounding moves a coefficient by less than so many standard errors and this share of itself.
ROUNDING_ERRORS, ROUNDING_SHARE = 6.0, 0.01


class Measured(NamedTuple):
    value: float
    error: float

    def times(self, factor: float) -> "Measured":
        return Measured(factor * self.value, abs(factor) * self.error)

    def reciprocal(self) -> "Measured":
        return Measured(1 / self.value, self.error / self.value**2)


@dataclass(frozen=True)
class Mode:
    """A motion e^(−decay t) cos(angular_frequency t), whose `quality` is Q = |λ| / (2 decay).

    The frequency is None for a real eigenvalue λ, and the decay is None for an imaginary one.
    """

    angular_frequency: Measured | None
    decay: Measured | None
    quality: Measured | None


@dataclass(frozen=True)
class Linearisation:
    """The `modes`, slowest first, about the states `rest`. That is None if the law is linear.

    `gains` has, for a state and an input, the steady change of the first for a unit change of the second.
    """

    rest: dict[str, float] | None
    modes: list[Mode]
    gains: dict[tuple[str, str], Measured]


def linearisations(result: Result) -> list[Linearisation]:
    """One for a linear law, one for each stable rest point that the data visit for any other; or none."""
    surrogate, space = result.details.get("surrogate", {}), result.space
    if not (space.is_series and result.equation and surrogate.get("coefficients") and "data" in result.details):
        return []
    # Dry friction is not linear however small the swing, and a coefficient that varies has no one value.
    varying = [each["term"] for each in surrogate.get("curves", ())]
    if any(rhs.has(sign) for rhs in result.equation.solved.values()) or set(varying) - {"1"}:
        return []
    try:
        law = _Law(result)
    except InputError:
        return []
    with np.errstate(all="ignore"):
        if not (law.spells(result.equation) and (law.is_linear or (law.is_autonomous and not varying))):
            return []
        found = [law.linearised(None)] if law.is_linear else map(law.linearised, law.stable_rest_points())
        return [each for each in found if each is not None]


class _Law:
    """y′ = f(y; c), where c are the fitted coefficients."""

    def __init__(self, result: Result) -> None:
        assert result.equation is not None
        self.space, listed = result.space, result.details["surrogate"]["coefficients"]
        self.values, self.errors = (np.array([each[key] for each in listed]) for key in ("value", "error"))
        self.terms = [(each["lhs"], self.space.parse(each["term"])) for each in listed]
        data = result.details["data"]
        self.ranges = {name: each["range"] for name, each in (data["axes"] | data["fields"]).items()}

        c = sp.symbols(f"c:{len(listed)}", cls=sp.Dummy)
        empty = Equation(self.space, dict.fromkeys(result.equation.solved, sp.S.Zero))
        summands = ((lhs, each * term) for each, (lhs, term) in zip(c, self.terms, strict=True) if lhs in empty.solved)
        self.coordinates, rates = first_order_form(empty.plus(summands))
        y = list(map(sp.Symbol, self.coordinates))
        self.states = [self.coordinates.index(name) for name in self.space.states]
        widths = {name: np.ptp(ends) or 1.0 for name, ends in self.ranges.items()}
        self.sizes = np.array(
            [widths[z] / widths["t"] ** len(along) for z, along in map(self.space.split, self.coordinates)]
        )
        jacobian, drives = rates.jacobian(y), {name: rates.diff(sp.Symbol(name)) for name in self.space.inputs}
        self.is_linear, self.is_autonomous = jacobian.free_symbols <= set(c), rates.free_symbols <= {*c, *y}

        self.rates, self.jacobian = (numeric([y, c], each) for each in (rates, jacobian))
        self.drives = {name: numeric([c], b) for name, b in drives.items() if any(b) and b.free_symbols <= set(c)}

    def spells(self, equation: Equation) -> bool:
        """Whether the `equation` is the sum of the listed terms, but for the rounding of their coefficients."""
        rng = np.random.default_rng(0)
        names = {"t", *equation.coordinates, *(z.name for _, term in self.terms for z in term.free_symbols)}
        points = {name: np.interp(rng.random(20), (0, 1), self.ranges.get(name, (-1, 1))) for name in sorted(names)}
        allowed = ROUNDING_ERRORS * self.errors + ROUNDING_SHARE * np.abs(self.values)
        for side, rhs in equation.solved.items():
            terms = np.array([evaluate(term if lhs == side else sp.S.Zero, points) for lhs, term in self.terms])
            if (np.abs(self.values @ terms - evaluate(rhs, points)) > allowed @ np.abs(terms)).any():
                return False
        return True

    def matrix(self, y: Array, c: Array) -> Array:
        """The Jacobian ∂f/∂y."""
        return np.array(self.jacobian(y, c), float).reshape(len(y), -1)

    def rest_point(self, guess: Array, c: Array) -> Array:
        """A zero of f near `guess`, or NaN."""
        # The unknowns start at one, since the solver's tolerance is relative and y may be zero.
        sizes = np.abs(self.matrix(guess, c)) @ self.sizes + 1e-300
        found = scipy.optimize.root(
            lambda z: np.array(self.rates(guess + (z - 1) * self.sizes, c)) / sizes, np.ones(len(guess))
        )
        return guess + (found.x - 1) * self.sizes if np.abs(found.fun).max() < ZERO else np.nan * guess

    def stable_rest_points(self) -> list[Array]:
        """Those within the range of the data, about which the law is linear and no small swing grows."""
        low, high = np.transpose([self.ranges[name] for name in self.space.states])
        found: list[Array] = []
        for share in np.linspace(0, 1, STARTS):
            guess = np.zeros(len(self.coordinates))
            guess[self.states] = low + share * (high - low)
            rest = self.rest_point(guess, self.values)
            visited = (np.abs(rest[self.states] - (low + high) / 2) <= (0.5 + VISITED) * (high - low)).all()
            new = not any((np.abs(rest - each) <= SMALL_SWING * self.sizes).all() for each in found)
            if visited and new and self._is_stable(rest):
                found.append(rest)
        return found

    def _is_stable(self, rest: Array) -> bool:
        matrices = [self.matrix(rest + step * self.sizes, self.values) for step in (0, SMALL_SWING, -SMALL_SWING)]
        if not np.isfinite(matrices).all():
            return False
        own, *beside = map(np.linalg.eigvals, matrices)
        smooth = all((np.abs(_nearest(each, own) - own) < 100 * SMALL_SWING * np.abs(own)).all() for each in beside)
        zero = ZERO * np.abs(own).max()
        return bool(smooth and np.abs(own).min() > zero and own.real.max() <= zero)

    def linearised(self, rest: Array | None) -> Linearisation | None:
        """About the point `rest`, which a linear law does not need. None if the error bars allow it to vanish."""
        steps = np.diag(self.errors)
        # The fitted coefficients come first, and then each is moved up and then down by its standard error.
        variants = self.values + np.vstack([0 * self.errors, steps, -steps])
        points = [np.zeros(len(self.coordinates)) if rest is None else self.rest_point(rest, c) for c in variants]
        matrices = np.array(list(map(self.matrix, points, variants)))
        if not np.isfinite(matrices).all():
            return None
        spectra = np.linalg.eigvals(matrices)
        zero = ZERO * np.abs(spectra[0]).max()
        own = np.array(sorted((z for z in spectra[0] if abs(z) > zero and z.imag >= -zero), key=abs))
        modes = [_mode(each, zero) for each in np.transpose([_nearest(each, own) for each in spectra])]
        gains = {}
        for name, drive in self.drives.items() if rest is None and spectra.real.max() < -zero else ():
            steady = np.array([-np.linalg.solve(a, drive(c)) for a, c in zip(matrices, variants, strict=True)])
            for state, i in zip(self.space.states, self.states, strict=True):
                if abs(steady[0, i]) > ZERO * np.abs(steady[0] / self.sizes).max() * self.sizes[i]:
                    gains[state, name] = _measured(steady[:, i])
        if rest is None:
            return Linearisation(None, modes, gains)
        cleaned = np.where(np.abs(rest) > SMALL_SWING * self.sizes, rest, 0.0)
        return Linearisation(dict(zip(self.space.states, cleaned[self.states].tolist(), strict=True)), modes, gains)


def _nearest(eigenvalues: Array, wanted: Array) -> Array:
    return eigenvalues[np.abs(eigenvalues[:, None] - wanted).argmin(axis=0)]


def _mode(eigenvalue: Array, zero: float) -> Mode:
    """From an eigenvalue under each variant of the coefficients."""
    swings, fades = abs(eigenvalue[0].imag) > zero, abs(eigenvalue[0].real) > zero
    return Mode(
        _measured(np.abs(eigenvalue.imag)) if swings else None,
        _measured(-eigenvalue.real) if fades else None,
        _measured(-2 * eigenvalue.real / np.abs(eigenvalue)).reciprocal() if swings and fades else None,
    )


def _measured(figure: Array) -> Measured:
    """From a figure under each variant of the coefficients."""
    return Measured(float(figure[0]), float(np.abs(figure[1:] - figure[0]).reshape(2, -1).max(axis=0).sum()))
