"""The absolute value and the sign of a real argument.

sympy's own take a plain symbol to be complex. These print under the same names, so sympy reads their text.
"""

import sympy as sp


class Abs(sp.Function):
    """|z|, whose derivative is sign(z)."""

    is_extended_real = is_extended_nonnegative = True

    @classmethod
    def eval(cls, z: sp.Expr) -> sp.Expr | None:
        if z.is_number:
            return sp.Abs(z)
        number, rest = _split(z)
        return None if number == 1 else abs(number) * cls(rest)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sign(self.args[0])


class sign(sp.Function):
    """Its derivative is that of either branch, zero. `symbolic.switches` has the conditions at the jump."""

    is_extended_real = True

    @classmethod
    def eval(cls, z: sp.Expr) -> sp.Expr | None:
        if z.is_number:
            return sp.sign(z)
        number, rest = _split(z)
        return None if number == 1 else sp.sign(number) * cls(rest)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero


def _split(z: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """A number and a rest whose product is `z`. The rest is the same for −z."""
    number, rest = z.as_coeff_Mul()
    return (-number, -rest) if rest.could_extract_minus_sign() else (number, rest)
