"""Formulas as a mathematician writes them."""

from collections.abc import Iterable

import sympy as sp
from sympy.printing.latex import greek_letters_set

from liediscover.notation.numbers import LONG, SMALL_DENOMINATOR, shown
from liediscover.notation.opaque import Arbitrary, Primitive
from liediscover.notation.piecewise import Abs

SUPERSCRIPTS = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
PRIMES = ("", "′", "″", "‴", "⁗")
SHOWN_DIGITS = 6


def pretty(expr: sp.Expr, inner: bool = False) -> str:
    """`expr` with products by juxtaposition. Inside an exponent or argument a leading minus is a hyphen."""
    text = signed_sum(_product(term) for term in shown(expr).as_ordered_terms())
    return "-" + text[1:] if inner and text.startswith("−") else text


def combination(pairs: Iterable[tuple[sp.Expr, str]]) -> str:
    """Σ coefficient × label, such as `2t ∂t + x ∂x`."""
    parts = []
    for coefficient, label in pairs:
        terms = (coefficient := shown(coefficient)).as_ordered_terms()
        if len(terms) > 1:
            common = sp.Mul(*set.intersection(*(set(sp.Mul.make_args(t.as_coeff_Mul()[1])) for t in terms)))
            rest = sp.Add(*(term / common for term in terms))
            negative = _product(rest.as_ordered_terms()[0])[0]
            factors = [f"({pretty(-rest if negative else rest)})", *([pretty(common)] if common != 1 else []), label]
            parts.append((negative, " ".join(factors)))
        else:
            negative, text = _product(coefficient)
            parts.append((negative, label if text == "1" else f"{text} {label}"))
    return signed_sum(parts) or "0"


def signed_sum(parts: Iterable[tuple[bool, str]]) -> str:
    text = "".join(f" {'−' if negative else '+'} {part}" for negative, part in parts)
    return text[3:] if text.startswith(" +") else text.replace(" − ", "−", 1)


def is_fraction(number: sp.Expr) -> bool:
    """Whether a number reads better as a fraction than as a decimal."""
    return bool(
        number.is_Rational
        and number.q <= SMALL_DENOMINATOR
        and number.q % 5
        and (number.q == 1 or abs(number.p) <= LONG)
    )


def _product(term: sp.Expr) -> tuple[bool, str]:
    """Whether a product is negative, and the text of its absolute value."""
    number, rest = term.as_coeff_Mul()
    above, below = [], []
    for factor in sorted(sp.Mul.make_args(rest), key=_position):
        if factor.is_Pow and factor.exp.is_negative:
            below.append(_factor(1 / factor))
        elif factor != 1:
            above.append(_factor(factor))
    size = abs(number)
    if is_fraction(size):
        top, bottom = str(size.p), str(size.q)
    else:
        top, bottom = f"{float(size):.{SHOWN_DIGITS}g}", "1"
    text = _juxtapose(top, above)
    if below or bottom != "1":
        divisor = _juxtapose(bottom, below)
        text += f"/({divisor})" if len(below) + (bottom != "1") > 1 else f"/{divisor}"
    return bool(number < 0), text


def _position(factor: sp.Expr) -> tuple[bool, bool, bool, bool, str]:
    """Numbers, then Greek constants, coordinates, fields and functions."""
    base = factor.base if factor.is_Pow else factor
    greek = str(base) in greek_letters_set or not str(base).isascii()
    return not factor.is_number, not base.is_Symbol, not greek, str(base) not in "txyz", str(base)


def _juxtapose(number: str, factors: list[str]) -> str:
    text = " ".join(factors)
    if not text or number == "1":
        return text or number
    return number + (" " if "(" in factors[0] or "e" in number + factors[0] else "") + text


def _factor(factor: sp.Expr) -> str:
    if factor.func is sp.exp:
        power = factor.args[0]
        return f"e^{power}" if power.is_Symbol else f"e^({pretty(power, inner=True)})"
    if factor.is_Pow:
        base = str(factor.base) if factor.base.is_Atom else f"({pretty(factor.base, inner=True)})"
        base = (
            _factor(factor.base) if factor.base.func is Abs or isinstance(factor.base, Arbitrary | Primitive) else base
        )
        if factor.exp.is_Integer:
            return base + str(factor.exp).translate(SUPERSCRIPTS)
        if factor.exp.is_Symbol:
            return f"{base}^{factor.exp}"
        return f"√{base}" if factor.exp == sp.S.Half else f"{base}^({pretty(factor.exp, inner=True)})"
    if factor.func is Abs:
        return f"|{pretty(factor.args[0], inner=True)}|"
    if isinstance(factor, Arbitrary | Primitive):
        return factor.spelled(lambda each: pretty(each, inner=True))
    if factor.is_Function:
        return f"{factor.func}({pretty(factor.args[0], inner=True)})"
    return f"({pretty(factor, inner=True)})" if factor.is_Add else "π" if factor is sp.pi else str(factor)
