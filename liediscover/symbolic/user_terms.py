"""The terms that a user offers to the fit of a law, such as `sign(u_t), u*exp(-v)`."""

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction

import sympy as sp

from liediscover.errors import InputError
from liediscover.notation.parse import parse
from liediscover.notation.piecewise import Abs, sign
from liediscover.notation.typed import NUMBER, TOKEN, WRITTEN, plain_signs, with_products
from liediscover.symbolic.equation import HIGHEST_ORDER
from liediscover.symbolic.jets import JetSpace

FUNCTIONS = WRITTEN | {"tanh": sp.tanh, "abs": Abs, "Abs": Abs, "sign": sign, "sgn": sign}
CONSTANTS = {"pi": "pi", "π": "pi", "e": "exp(1)"}
EXAMPLE = "'sign(u_t), u*exp(-u)'"
LARGEST_DECADE = 100


def read_terms(text: str, space: JetSpace) -> list[sp.Expr]:
    """The distinct terms between the commas of `text`, in the variables and jets of `space`. Nothing is evaluated.

    `^` is a power, `|u|` is `abs(u)`, a product needs no sign, and decimals are exact. Raises `InputError`.
    """
    parts = [part.strip() for part in text.split(",")]
    if not all(parts):
        raise InputError(f"the terms {text!r} have an empty one; put one comma between formulas, as in {EXAMPLE}")
    return list(dict.fromkeys(_term(part, space) for part in parts))


def _term(text: str, space: JetSpace) -> sp.Expr:
    if text.count("(") != text.count(")"):
        raise InputError(f"the brackets of the term {text!r} do not match; a comma ends a term, as in {EXAMPLE}")
    words = [_meant(word, text, space) for word in TOKEN.findall(plain_signs(text))]
    names = list(dict.fromkeys([*space.variables, *filter(space.is_jet, words)]))
    term = parse(with_products(_without_bars(words, text), FUNCTIONS.keys() - names), names, FUNCTIONS)
    if term == 0 or term.has(sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
        raise InputError(f"the term {text!r} is zero, infinite or not real; correct it or leave it out")
    return term.replace(_is_root_of_square, lambda root: Abs(root.base.base) ** (root.base.exp * root.exp))


def _is_root_of_square(expr: sp.Expr) -> bool:
    return bool(expr.is_Pow and expr.base.is_Pow and expr.base.exp.is_even)


def _meant(word: str, term: str, space: JetSpace) -> str:
    """`word` as the parser knows it. A name of the data goes before any other reading."""
    if re.fullmatch(NUMBER, word):
        if abs(float(word.lower().partition("e")[2] or 0)) > LARGEST_DECADE or len(word) > LARGEST_DECADE:
            raise InputError(f"the number {word} in the term {term!r} is out of range; rescale the data")
        return f"({Fraction(word)})"
    if word in space.variables or word in FUNCTIONS or not re.match(r"\w", word):
        return word
    field, letters = space.split(word)
    if field in space.dependent and letters and set(letters) <= set(space.independent):
        if len(letters) > HIGHEST_ORDER:
            raise InputError(f"'{word}' in the term {term!r} is of order {len(letters)}; the most is {HIGHEST_ORDER}")
        return space.derivative(field, letters)
    if word in CONSTANTS:
        return CONSTANTS[word]
    slopes = ", ".join(space.jets(1)[len(space.dependent) :])
    raise InputError(
        f"unknown name '{word}' in the term {term!r}; use numbers, {', '.join(space.variables)}, derivatives such as "
        f"{slopes}, and the functions {', '.join(FUNCTIONS)}, with * between factors"
    )


def _without_bars(words: Iterable[str], term: str) -> Iterator[str]:
    """A bar closes if it follows an operand and the last open bracket is a bar."""
    opened, last = list[str](), "("
    for word in words:
        if word == "|" and opened[-1:] == ["|"] and re.search(r"[\w)]$", last):
            opened.pop()
            word = ")"
        elif word == "|":
            opened.append(word)
            yield "abs"
            word = "("
        elif word == "(":
            opened.append(word)
        elif word == ")" and opened[-1:] == ["("]:
            opened.pop()
        yield (last := word)
    if "|" in opened:
        raise InputError(f"the bars of the term {term!r} do not match; write |u| or abs(u)")
