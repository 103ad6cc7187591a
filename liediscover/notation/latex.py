"""Formulas and plain text as LaTeX. The notebook, the export and the report's MathML all start from these."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping

import sympy as sp
from sympy.printing.latex import greek_letters_set

from liediscover.notation.numbers import shown
from liediscover.notation.pretty import SHOWN_DIGITS, is_fraction

Namer = Callable[[str], str]
IN_TEXT = {
    **{sign: f"\\{sign}" for sign in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", "…": r"\dots{}"},
    **{sign: f"${code}$" for sign, code in zip("<>|−×±", ("<", ">", "|", "-", r"\times", r"\pm"), strict=True)},
    **{sign: f"$^{digit}$" for digit, sign in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{"√": r"$\surd$", "ℝ": r"$\mathbf{R}$", "⊕": r"$\oplus$", "⋉": r"$\oplus_s$", "ö": r"\"o"},
}


def latex(expr: sp.Expr, name: Namer | None = None) -> str:
    """`expr`, with its numbers written as in the terminal. `name` typesets a variable, in place of `latex_name`."""
    expr = shown(expr)
    names = {symbol: (name or latex_name)(symbol.name) for symbol in expr.free_symbols}
    numbers = (number for number in expr.atoms(sp.Rational, sp.Float) if not is_fraction(abs(number)))
    short = expr.xreplace({number: sp.Float(number, SHOWN_DIGITS) for number in numbers if not number.is_Integer})
    # Names of several letters would run together.
    apart = r"\," if any(each.startswith((r"\mathrm", "{")) for each in names.values()) else None
    return str(sp.latex(short, symbol_names=names, mul_symbol=apart))


def latex_summands(pairs: Iterable[tuple[sp.Expr, str]], name: Namer | None = None) -> list[str]:
    """Σ coefficient × label, in pieces between which a line may break. The labels are LaTeX."""
    pieces: list[str] = []
    for coefficient, label in pairs:
        negative = all(term.could_extract_minus_sign() for term in sp.Add.make_args(coefficient))
        size = latex(-coefficient if negative else coefficient, name)
        factor = rf"\left({size}\right) " if coefficient.is_Add else "" if size == "1" else f"{size} "
        pieces.append(("- " if negative else "+ " if pieces else "") + factor + label)
    return pieces or ["0"]


def latex_field(field: Mapping[str, sp.Expr], name: Namer | None = None) -> list[str]:
    return latex_summands(((value, rf"\partial_{{{(name or latex_name)(z)}}}") for z, value in field.items()), name)


def latex_equations(solved: Mapping[str, sp.Expr], name: Namer | None = None) -> list[list[str]]:
    """The pieces of each equation."""
    sums = ((lhs, latex_sum(rhs, name)) for lhs, rhs in solved.items())
    return [[f"{(name or latex_name)(lhs)} = {first}", *rest] for lhs, (first, *rest) in sums]


def latex_sum(expr: sp.Expr, name: Namer | None = None) -> list[str]:
    """A piece for each term."""
    first, *rest = (latex(term, name) for term in expr.as_ordered_terms())
    return [first, *(term if term[0] == "-" else f"+ {term}" for term in rest)]


def latex_name(name: str) -> str:
    """A variable. sympy's own rules would read the end of `local` or `form` as a font."""
    head = re.sub(r"_[^_]+$|[0-9]+$", "", name)
    if not (letter := _letter(head)):
        return _word(name)
    tail = name[len(head) :].removeprefix("_")
    index = tail if re.fullmatch(r"[txyz]*|[0-9]+", tail) else _letter(tail) or _word(tail)
    return f"{letter}_{{{index}}}" if index else letter


def latex_text(text: str) -> str:
    return "".join(IN_TEXT.get(sign) or (f"${code}$" if (code := _greek(sign)) else sign) for sign in text)


def _letter(name: str) -> str | None:
    if name in greek_letters_set - {"omicron"}:
        return f"\\{name}"
    return name if re.fullmatch("[A-Za-z]", name) else _greek(name) if len(name) == 1 else None


def _greek(sign: str) -> str | None:
    if not (found := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(sign, ""))):
        return None
    word = found[2].lower().replace("lamda", "lambda")
    return str(sp.latex(sp.Symbol(word if found[1] == "SMALL" else word.title())))


def _word(name: str) -> str:
    """Upright. Whatever no name holds is dropped, so that no text from a file becomes markup."""
    parts = []
    for run in re.findall(r"[A-Za-z0-9_]+|[^\W_]", name):
        font = "mathrm" if run.isascii() else "text"
        parts.append(_greek(run[0]) or f"\\{font}{{{run.replace('_', IN_TEXT['_'])}}}")
    return "{" * (len(parts) > 1) + " ".join(parts) + "}" * (len(parts) > 1)
