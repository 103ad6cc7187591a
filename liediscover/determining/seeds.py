"""The functions that a law suggests: its own, those of its singular points, and its coefficients' integrals."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import combinations_with_replacement, permutations, product

import numpy as np
import sympy as sp

from liediscover.determining.ansatz import RATE
from liediscover.notation.parse import is_written
from liediscover.notation.piecewise import Abs, sign
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.kernels import factors, masking_exponentials, without_tanh
from liediscover.symbolic.primitives import primitive, quadrature
from liediscover.symbolic.taylor import evaluate

# The ratios of so many coefficients in each variable are integrated.
MOST_COEFFICIENTS = 4


class Seeds:
    """`point` lies in the law's domain. It gives each logarithm and root its sign."""

    def __init__(self, equation: Equation, point: Mapping[str, float]) -> None:
        equation = Equation(equation.space, {lhs: _one_branch(rhs) for lhs, rhs in equation.solved.items()})
        self.equation, self.point, self.symbols = equation, point, set(equation.space.symbols)
        self._allowed = self.symbols | set(map(sp.Symbol, equation.space.constants))
        atoms = {atom for rhs in equation.solved.values() for atom in rhs.atoms(sp.Function, sp.Pow)}
        self._atoms = sorted((a for a in atoms if self._is_term(a) and not a.is_polynomial(*self.symbols)), key=str)

    def _is_term(self, expr: sp.Expr) -> bool:
        return bool(expr.free_symbols & self.symbols) and expr.free_symbols <= self._allowed

    @cached_property
    def coefficients(self) -> dict[sp.Symbol, list[sp.Expr]]:
        """For each variable, the functions of it alone that multiply the rest of the law's terms."""
        found = {}
        for z in self.equation.space.symbols:
            sums: dict[tuple[str, sp.Expr], sp.Expr] = defaultdict(lambda: sp.S.Zero)
            for lhs, rhs in self.equation.solved.items():
                for term in sp.Add.make_args(sp.expand(rhs, power_base=False)):
                    parts = sp.Mul.make_args(term if term.is_polynomial() else sp.factor_terms(term))
                    own = sp.Mul(
                        *(
                            part
                            for part in parts
                            if part.free_symbols & self.symbols <= {z} and part.free_symbols <= self._allowed
                        )
                    )
                    sums[lhs, term / own] += own
            found[z] = list(dict.fromkeys(sums.values()))
        return found

    @cached_property
    def singular(self) -> list[sp.Expr]:
        """The factors at whose zeros a coefficient vanishes, or is not smooth."""
        bases = [atom.args[0] for atom in self._atoms if atom.is_Pow or atom.func is sp.log]
        bases += [each for coefficients in self.coefficients.values() for each in coefficients]
        every = (factor for base in bases for factor, _ in factors(base, self.point))
        return list(dict.fromkeys(f for f in every if self._is_term(f) and f.is_polynomial(*self.symbols)))

    def functions(self) -> list[sp.Expr]:
        found = []
        for atom in self._atoms:
            if atom.func in (sp.sin, sp.cos):
                found += [sp.sin(*atom.args), sp.cos(*atom.args)]
            else:
                found += (
                    [atom, 1 / atom] if atom.func is sp.exp or (atom.is_Pow and not atom.exp.is_Integer) else [atom]
                )
        found += [function for base in self.singular for function in (1 / base, sp.log(base))]
        return list(dict.fromkeys(found + list(self._linearising())))

    def _linearising(self) -> Iterator[sp.Expr]:
        """The change of Hopf and Cole: e^{cu} has u_zz + c u_z² in its second derivative."""
        space = self.equation.space
        for f, u, z in product(self.equation.residuals, space.dependent, space.independent):
            slope, curvature = (sp.Symbol(space.derivative(u, along)) for along in (z, 2 * z))
            if f.has(slope) and f.has(curvature):
                rate = masking_exponentials(sp.cancel, f.diff(slope, 2) / (2 * f.diff(curvature)))
                if rate and rate.free_symbols <= self._allowed - self.symbols:
                    yield from (sp.exp(way * rate * sp.Symbol(u)) for way in (1, -1))

    def integrals(self, open_ended: bool = False) -> Iterator[list[sp.Expr]]:
        """Groups of functions in which a change of one variable would make a coefficient constant, or remove a term.

        The first of each group is that new variable. If `open_ended`, an integral without a closed form is kept.
        """
        integral: Callable[[sp.Expr, sp.Symbol], sp.Expr | None] = quadrature if open_ended else primitive
        for z, coefficients in self.coefficients.items():
            few = coefficients[:MOST_COEFFICIENTS]
            ratios = (masking_exponentials(sp.cancel, a / b) for a, b in permutations(few, 2) if (a * b).has(z))
            for c in dict.fromkeys([*(each for each in few if each.has(z)), *(r for r in ratios if r.has(z))]):
                if (first := integral(c, z)) is None:
                    continue
                shape = c.as_independent(z, as_Add=False)[1]
                yield [first, shape, 1 / shape]
                if (second := integral(first, z)) is not None:
                    yield [second, first, shape]
                for way in (1, -1):
                    growth = sp.powsimp(sp.exp(sp.expand(way * first)))
                    if (new := integral(growth, z)) is not None:
                        yield [new, growth, 1 / growth]
                root = sp.Mul(*(f ** (n / self.equation.order) for f, n in factors(shape, self.point)))
                if (new := integral(1 / root, z)) is not None:
                    yield [new, root, 1 / root]

    def exponentials(self, polynomial: sp.Expr, s: sp.Expr) -> list[sp.Expr]:
        """Those of `spanned` that may be terms of a generator."""
        return [each for each in self.spanned(polynomial, s) if self._is_term(each) and is_written(each)]

    def spanned(self, polynomial: sp.Expr, s: sp.Expr) -> list[sp.Expr]:
        """The real functions that e^{λs} spans, for the roots λ of a `polynomial` in `RATE`."""
        polynomial, found = sp.Poly(polynomial, RATE), []
        if polynomial.degree() == 2:
            a, b, c = polynomial.all_coeffs()
            mean, square = sp.cancel(-b / (2 * a)), sp.factor((b**2 - 4 * a * c) / (4 * a**2))
            half = sp.Mul(*(f ** (n / 2) for f, n in factors(square, self.point)))
            real = evaluate(square, {name: np.array(value) for name, value in self.point.items()}) > 0
            rates = [(mean + half, 0), (mean - half, 0)] if real else [(mean, half)]
        elif polynomial.degree() == 1:
            rates = [(sp.cancel(-polynomial.TC() / polynomial.LC()), 0)]
        elif polynomial.free_symbols_in_domain and polynomial.length() == 2:
            power, n = -polynomial.TC() / polynomial.LC(), polynomial.degree()
            way = 1 if evaluate(power, {name: np.array(value) for name, value in self.point.items()}) > 0 else -1
            size = sp.Mul(*(f ** (k / n) for f, k in factors(power, self.point)))
            units = (root.as_real_imag() for root in sp.roots(RATE**n - way, RATE))
            rates = [(size * re, size * abs(im)) for re, im in units]
        else:
            roots = {} if polynomial.free_symbols_in_domain else sp.roots(polynomial, cubics=False, quartics=False)
            rates = [(re, abs(im)) for re, im in (root.as_real_imag() for root in roots)]
        for rate, turn in rates:
            growth = s.args[0] ** rate if s.func is sp.log else sp.exp(rate * s)
            found += [growth * wave(turn * self._phased(s)) for wave in (sp.sin, sp.cos)] if turn else [growth]
        return [sp.cancel(sp.expand_trig(each)) if each.has(sp.atan, sp.asin) else each for each in found]

    def _phased(self, s: sp.Expr) -> sp.Expr:
        """`s` from where a sine of it in the law has no phase, so that no weight holds the sine of a number."""
        for angle in (atom.args[0] for atom in self._atoms if atom.func in (sp.sin, sp.cos)):
            phase, rest = angle.as_coeff_Add()
            if (rate := rest / s).is_Rational:
                return s + phase / rate
        return s


def _one_branch(expr: sp.Expr) -> sp.Expr:
    """A symmetry of all branches is one of each, so any of them suggests its functions."""
    return without_tanh(expr).replace(Abs, lambda z: z).replace(sign, lambda _: sp.S.One)


def products(functions: Sequence[sp.Expr], most: int) -> list[sp.Expr]:
    """Of up to so many factors, and 1."""
    chosen = (each for count in range(most + 1) for each in combinations_with_replacement(functions, count))
    return list(dict.fromkeys(sp.powsimp(sp.Mul(*each), combine="exp") for each in chosen))
