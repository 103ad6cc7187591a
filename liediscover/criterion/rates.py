"""The constants inside terms: the λ of e^{λz}, the ω of sin ωz, and the p of z^p."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy  # It loads each subpackage on first use, and a typed equation needs few.
import sympy as sp

from liediscover.config import Config
from liediscover.criterion.columns import Criterion
from liediscover.criterion.library import complexity, degree
from liediscover.criterion.pencil import Pencil, roots
from liediscover.criterion.spectrum import spectrum
from liediscover.surrogate.samples import Samples
from liediscover.symbolic.jets import monomials

# Rates that a scan tries, in units of 1 / spread(z): up to 12 waves, or a factor e^16, across the samples.
SCAN_STEP = 0.3
SCANS = ((1j, 22.0), (1.0, 4.5), (-1.0, 4.5))
SCAN_POINTS = 300
MOST_POINTS = 1500
SCAN_DIPS = 3
# A dip is refined again within this share of a step, if it is at least as deep.
ZOOM = 1e-3
# Two rates that differ by this share are one.
SAME_RATE = 1e-3
# Across the samples, the slowest rate turns through this phase, unless the fastest would then grow beyond e^12.
SLOWEST_PHASE = 3.0
LARGEST_GROWTH = 12.0


class Rates:
    """Fits rates against one criterion, each variable on first use."""

    def __init__(self, criterion: Criterion, degree: int) -> None:
        self.criterion, self.degree = criterion, degree
        self.exponents, self.powers = cache(self._exponents), cache(self._powers)

    def stretches(self) -> dict[str, float]:
        """Factors by which to widen the samples of free variables, so that polynomials cannot imitate their rates."""
        samples, factors = self.criterion.samples, {}
        for z in samples.space.symbols:
            if z.name not in samples.gradient and (rates := self.exponents(z)):
                reach = np.abs(samples.values[z.name]).max()
                growth = max(abs(rate.real) for rate in rates)
                factors[z.name] = (
                    SLOWEST_PHASE / max(min(map(abs, rates)), growth * SLOWEST_PHASE / LARGEST_GROWTH) / reach
                )
        return factors

    def exponents_times(self, z: sp.Symbol, extra: Sequence[sp.Expr]) -> list[complex]:
        """The exponents, and those that need the `extra` terms, which are free of z, among their multipliers."""
        others = tuple(s for s in self.criterion.space.symbols if s != z)
        simplest = [term for term in extra if degree(term) == min(map(degree, extra))]
        found = list(self.exponents(z))
        for multipliers in ([sp.S.One, *simplest], [*monomials(others, self.degree), *extra]):
            found += roots(Pencil(self.criterion, z, multipliers), [0, *found])
        return found

    def _roots(self, exponent: sp.Expr, symbols: tuple[sp.Symbol, ...]) -> list[complex]:
        """Small pencils go first: a root is simple, and so accurate, in the smallest pencil that has it."""
        found: list[complex] = []
        for power in range(self.degree + 1):
            pencil = Pencil(self.criterion, exponent, monomials(symbols, power))
            found += roots(pencil, [0, *found], modulo_one=isinstance(exponent, sp.log))
        return found

    def _exponents(self, z: sp.Symbol) -> list[complex]:
        """Each λ for which some e^{λz} × (monomials free of z) is part of a symmetry."""
        rates = self._roots(z, tuple(s for s in self.criterion.space.symbols if s != z))
        # Without ∂z in the algebra, a generator can mix rates, as ∂x + sin x ∂u does; no pencil sees that.
        if z.name in self.criterion.samples.gradient and z.name in self.criterion.space.independent:
            rates += [new for new in self._scanned(z) if all(abs(new - rate) > SAME_RATE * abs(new) for rate in rates)]
        return rates

    def _powers(self, z: sp.Symbol) -> list[complex]:
        """Each p for which some z^p × (monomials) is a symmetry, up to whole numbers, and not whole itself."""
        return self._roots(sp.log(z), self.criterion.space.symbols) if self.criterion.admits(sp.log(z)) else []

    def _scanned(self, z: sp.Symbol) -> list[complex]:
        """Rates at which the first singular value that is not null everywhere dips to zero."""
        coarse = Criterion(self.criterion.samples.first(SCAN_POINTS), self.criterion.config)
        linear = monomials(coarse.space.symbols, 1)
        unit = float(coarse.samples.values[z.name].std())

        def values(rate: complex) -> np.ndarray:
            terms = [factor * g for factor in exponential_factors(z, rate / unit) for g in linear if g != z]
            if not all(map(coarse.admits, terms)):
                return np.ones(len(linear) ** 2 - len(linear))
            return spectrum(coarse.system(sorted(linear + terms, key=complexity))).values

        found = []
        for direction, fastest in SCANS:
            grid = np.arange(SCAN_STEP / 2, fastest, SCAN_STEP)
            spectra = [values(direction * size) for size in grid]
            null = min(int(np.sum(each <= coarse.bounds.high)) for each in spectra)
            curve = np.array([each[null] for each in spectra])
            dips = [i for i in range(1, len(grid) - 1) if curve[i - 1] > curve[i] < curve[i + 1]]
            for i in sorted(dips, key=curve.__getitem__)[:SCAN_DIPS]:
                size, depth = grid[i], curve[i]
                # Each pass is accurate relative to its own reach; a false dip is left after the first.
                for reach, worst in ((SCAN_STEP, 1.0), (ZOOM * SCAN_STEP, max(ZOOM, coarse.bounds.high))):
                    if depth <= worst:
                        fit = scipy.optimize.minimize_scalar(
                            lambda offset, at=size * direction, d=direction, n=null: values(at + d * offset)[n] ** 2,
                            bounds=(-reach, reach), options={"xatol": 1e-9 * reach if worst < 1 else 1e-5},
                        )  # fmt: skip
                        size, depth = size + fit.x, np.sqrt(fit.fun)
                if depth <= coarse.bounds.high:
                    found.append(complex(direction * size / unit))
        return found


def fitted_criterion(
    samples: Samples, held_out: Samples, config: Config, stretch: bool = True
) -> tuple[Criterion, Criterion, Rates]:
    """The criterion to search with, the one to confirm with, and the rates. Rates and checks are always whitened.

    With `stretch`, the samples are widened until they show each rate.
    """
    plain = config.criterion.whitened()
    samples = samples.first(MOST_POINTS)
    rates = Rates(Criterion(samples, plain), config.algebra.degree)
    factors = rates.stretches() if stretch and (config.search.constants or config.algebra.completion) else {}
    return Criterion(samples.stretched(factors), config.criterion), Criterion(held_out.stretched(factors), plain), rates


def exponential_factors(s: sp.Expr, rate: complex) -> list[sp.Expr]:
    """The real functions that e^{rate × s} and its conjugate span."""
    growth = sp.exp(sp.Float(rate.real, 17) * s) if rate.real else sp.S.One
    if isinstance(s, sp.log) and rate.real:
        growth = s.args[0] ** sp.Float(rate.real, 17)
    phase = sp.Float(abs(rate.imag), 17) * s
    return [growth * sp.sin(phase), growth * sp.cos(phase)] if rate.imag else [growth]
