"""Simple numbers near measured ones."""

from collections.abc import Iterator
from math import floor, log10

import sympy as sp

# Fractions up to this denominator are read as fractions; others as decimals.
SMALL_DENOMINATOR = 12
# Whole numbers above this are long.
LONG = 99
# A fraction is taken only if a random number would come as close to one this rarely.
COINCIDENCE = 0.1


def decimals(value: float) -> Iterator[sp.Rational]:
    """`value` to one significant digit, then to two, and so on."""
    for digits in range(16):
        yield sp.Rational(f"{value:.{digits}e}")


def small_fraction(value: float, tolerance: float) -> sp.Rational | None:
    """The fraction of least denominator within `tolerance`, if meeting one there is no coincidence."""
    for denominator in range(1, SMALL_DENOMINATOR + 1):
        numerator = round(value * denominator)
        if numerator and abs(value - numerator / denominator) <= tolerance <= COINCIDENCE / denominator**2:
            return sp.Rational(numerator, denominator)
    return None


def simplest(value: float, tolerance: float) -> sp.Rational:
    """The simplest rational within `tolerance` of `value`: zero, a small fraction or a short decimal."""
    if abs(value) <= tolerance:
        return sp.S.Zero
    fraction = small_fraction(value, tolerance)
    # A large value has a fraction nearby only in digits that were never measured.
    if fraction is not None and floor(log10(abs(value))) < 3:
        return fraction
    return next((short for short in decimals(value) if abs(float(short) - value) <= tolerance), sp.Rational(value))


def shown(expr: sp.Expr) -> sp.Expr:
    """With the root of a long number as a decimal. A measured rate is often one."""
    roots = (p for p in expr.atoms(sp.Pow) if p.base.is_Integer and p.exp.is_Rational and p.base > LONG)
    return expr.xreplace({root: root.evalf() for root in roots})


def rounded(expr: sp.Expr, digits: int) -> sp.Expr:
    """`expr` with each floating number cut to so many significant digits; one that is then whole is an integer."""
    short = {number: float(f"{float(number):.{digits}g}") for number in expr.atoms(sp.Float)}
    return expr.xreplace(
        {n: sp.Integer(v) if v.is_integer() and abs(v) < 1e6 else sp.Float(v) for n, v in short.items()}
    )


def percent(share: float, rest: bool = False) -> str:
    """A share to one or two digits; or the `rest` of the whole, to as many digits as show the share."""
    decimals = max(0, -floor(log10(max(100 * share, 1e-12))))
    return f"{100 * (1 - share if rest else share):.{decimals}f}%"
