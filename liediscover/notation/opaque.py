"""Functions without a formula: an arbitrary one such as K(u), and an integral that has no closed form.

Unlike sympy's `Function` and `Integral`, each is a single node whose derivative is another, so the exact arithmetic can
treat it as a symbol. They print as sympy's do.
"""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, ClassVar

import sympy as sp
from sympy.printing.latex import greek_letters_set

# The derivative of a function of formulas is named by positions: `f_d12(a, b)` is ∂₁∂₂f.
BY_POSITION = re.compile(r"(.+)_d([1-9]+)")


class Arbitrary(sp.Function):
    """The function `letter`, differentiated once by the argument at each of the positions `along`."""

    letter: ClassVar[str]
    along: ClassVar[tuple[int, ...]]
    is_extended_real = True

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return arbitrary(self.letter, tuple(sorted((*self.along, argindex - 1))))(*self.args)

    def lowered(self) -> sp.Expr:
        """The function of which this is the derivative."""
        return arbitrary(self.letter, self.along[:-1])(*self.args)

    @property
    def of_symbols(self) -> bool:
        return all(z.is_Symbol for z in self.args) and len(set(self.args)) == len(self.args)

    def _sympystr(self, printer: Any) -> str:
        arguments = ", ".join(map(printer._print, self.args))
        if self.along and self.of_symbols:
            return f"Derivative({self.letter}({arguments}), {', '.join(str(self.args[i]) for i in self.along)})"
        return f"{self.func.__name__}({arguments})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        name = printer._print(sp.Symbol(self.letter))
        if len(self.args) == 1 and len(self.along) <= 3:
            name += "'" * len(self.along)
        elif self.along:
            marks = (printer._print(self.args[i]) if self.of_symbols else str(i + 1) for i in self.along)
            name = f"{{{name}}}_{{{' '.join(marks)}}}"
        return rf"{name}\left({', '.join(map(printer._print, self.args))}\right)" + f"^{{{exp}}}" * bool(exp)

    def spelled(self, text: Callable[[sp.Expr], str]) -> str:
        """With primes or subscripts, and its arguments written by `text`."""
        if len(self.args) == 1 and len(self.along) <= 3:
            marks = ("", "′", "″", "‴")[len(self.along)]
        else:
            parts = [text(self.args[i]) if self.of_symbols else str(i + 1) for i in self.along]
            marks = "_" * bool(parts) + (
                "".join(parts) if all(len(p) == 1 for p in parts) else f"{{{','.join(parts)}}}"
            )
        return f"{self.letter}{marks}({', '.join(map(text, self.args))})"


@cache
def arbitrary(letter: str, along: tuple[int, ...], /) -> Any:
    """One class for each function: sympy tells functions apart by their classes, not by their names."""
    name = letter + f"_d{''.join(str(i + 1) for i in along)}" * bool(along)
    return sp.FunctionClass(name, (Arbitrary,), {"letter": letter, "along": along})


def named(name: str) -> Any:
    """The arbitrary function, or the derivative of one, that is printed under this name."""
    found = BY_POSITION.fullmatch(name)
    return arbitrary(found[1], tuple(sorted(int(i) - 1 for i in found[2]))) if found else arbitrary(name, ())


def may_name_a_function(name: str) -> bool:
    """A letter or two, or a Greek one, with any index. A longer word is more likely a function that is not known."""
    stem = re.sub(r"_\w+$|\d+$", "", name)
    return stem.isalpha() and (len(stem) <= 2 or stem.lower() in greek_letters_set)


def instance(expr: sp.Expr, letter: str, variables: Sequence[sp.Symbol], form: sp.Expr) -> sp.Expr:
    """`expr` with the function `letter` replaced by `form`, which is a formula in `variables`."""

    def value(f: Arbitrary) -> sp.Expr:
        derived = form.diff(*(variables[i] for i in f.along)) if f.along else form
        return derived.xreplace(dict(zip(variables, f.args, strict=True)))

    return expr.replace(lambda f: isinstance(f, Arbitrary) and f.letter == letter, value)


class Primitive(sp.Function):
    """`Primitive(f, z)` is ∫ f dz, where all other symbols in f are constants."""

    nargs = 2
    is_extended_real = True

    def _eval_derivative(self, z: sp.Symbol) -> sp.Expr:
        integrand, variable = self.args
        if variable.is_Symbol and z != variable:
            slope = integrand.diff(z)
            return Primitive(slope, variable) if slope else sp.S.Zero
        return integrand * variable.diff(z)

    def _sympystr(self, printer: Any) -> str:
        return f"Integral({printer._print(self.args[0])}, {printer._print(self.args[1])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        integrand, variable = map(printer._print, self.args)
        integrand = rf"\left({integrand}\right)" if self.args[0].is_Add else integrand
        return rf"\left(\int {integrand}\, d{variable}\right)" + f"^{{{exp}}}" * bool(exp)

    def spelled(self, text: Callable[[sp.Expr], str]) -> str:
        integrand = f"({text(self.args[0])})" if self.args[0].is_Add else text(self.args[0])
        return f"(∫ {integrand} d{self.args[1]})"
