"""A typed equation: text as people write it, or sympy's, made into an `Equation`. Nothing is evaluated."""

import keyword
import re
from collections.abc import Iterator, Sequence
from itertools import product
from math import comb
from typing import Any

import sympy as sp
from sympy.printing.latex import greek_letters_set

from liediscover.errors import InputError
from liediscover.notation.parse import parse
from liediscover.notation.typed import NUMBER, WRITTEN, plain_signs, with_products
from liediscover.symbolic.budget import within
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.kernels import real_point
from liediscover.symbolic.ring import vanishes

LONGEST, HIGHEST_ORDER, MOST_VARIABLES, MOST_CONSTANTS, MOST_TERMS = 2000, 10, 8, 12, 5000
READING_SECONDS = 10
# These are variables wherever they appear. Any other letter is one only if it is a subscript.
COORDINATES = "txyz"
USUAL_SUBSCRIPTS = set("txyzrs")
EXAMPLE = "'u_t = u_xx - u*u_x'"
LETTER = r"[^\W\d_]"
TOKEN = re.compile(rf"{NUMBER}|{LETTER}[^\W_]*(?:_[^\W_]+)?|\*\*|\S")


def read_equation(source: Any) -> Equation:
    """`source` is text with `;` between its equations, a sympy equation, or a list of either."""
    text = as_typed(source)
    if len(text) > LONGEST:
        raise InputError(f"the equation has {len(text)} characters; write it in at most {LONGEST}")
    if (equation := within(READING_SECONDS, lambda: _read(text))) is None:
        raise InputError("the equation is too involved to be read; simplify it, or solve it for one derivative")
    return equation


def as_typed(source: Any) -> str:
    parts = source if isinstance(source, list | tuple) else [source]
    return "; ".join(part if isinstance(part, str) else _of_sympy(part) for part in parts)


def _of_sympy(equation: sp.Basic) -> str:
    """An expression stands for itself = 0."""
    sides = equation.args if isinstance(equation, sp.Eq) else (equation, sp.S.Zero)
    if not all(isinstance(side, sp.Expr) for side in sides):
        raise InputError(f"'{equation}' is no equation; pass a sympy.Eq, or text such as {EXAMPLE}")
    sides = [side.doit() for side in sides]
    functions = sp.Tuple(*sides).atoms(sp.core.function.AppliedUndef)
    if len({frozenset(f.args) for f in functions}) > 1 or any(len(str(z)) > 1 for f in functions for z in f.args):
        raise InputError("every unknown function must have the same variables, each named by one letter, as u(t, x)")
    names = {f: sp.Symbol(f.name) for f in functions}
    for d in sp.Tuple(*sides).atoms(sp.Derivative):
        names[d] = sp.Symbol(f"{names.get(d.expr)}_{''.join(map(str, d.variables))}")
    return " = ".join(str(side.xreplace(names)) for side in sides)


def _read(text: str) -> Equation:
    if found := re.search(r"[<>≤≥|]|!=|\b[aA]bs\b|\b[iI]\b", text):
        remedy = "write a complex field as two real ones" if found[0] in "iI|" else "take one sign, and one '='"
        raise InputError(f"an equation cannot hold '{found[0]}'; {remedy}")
    parts = [part for part in re.split(r"[;\n]", _with_subscripts(text).replace("==", "=")) if part.strip()]
    if any(part.count("=") != 1 for part in parts):
        raise InputError(f"each equation needs one '=', and a system has ';' between them, as in {EXAMPLE}")
    space = _space(" ; ".join(parts), len(parts))
    sides = [[_side(side, space) for side in part.split("=")] for part in parts]
    names = {symbol.name for pair in sides for side in pair for symbol in side.free_symbols}
    constants = tuple(sorted(name for name in names - set(space.independent) if not space.is_jet(name)))
    space = JetSpace(space.independent, space.dependent, constants)
    sizes = {
        "derivatives of order": (max(map(space.order, names), default=0), HIGHEST_ORDER),
        "variables and fields, numbering": (len(space.variables), MOST_VARIABLES),
        "named constants, numbering": (len(constants), MOST_CONSTANTS),
        "terms when multiplied out, numbering about": (max(_terms(a - b) for a, b in sides), MOST_TERMS),
    }
    for what, (size, most) in sizes.items():
        if size > most:
            raise InputError(f"the equation has {what} {size}; the most is {most}")
    if real_point(side for pair in sides for side in pair) is None:
        raise InputError("the equation is nowhere real and finite; look for a division by zero or a negative root")
    return _solved(space, sides)


def _with_subscripts(text: str) -> str:
    """d²u/dx², ∂_x u, u″ and (…)_x, all in the form that the parser knows."""
    text = re.sub(
        r"\\frac{([^{}]*)}{([^{}]*)}",
        lambda f: f"{f[1]}/{f[2]}" if "partial" in f[2] or f[2][:1] == "d" else f[0],
        text,
    )
    text = plain_signs(text.replace("″", "''").replace("‴", "'''").replace("′", "'"))
    order = r"(?:\*\*\(?(\d)\)?|(\d))?"
    below = rf"[d∂]\s*({LETTER}){order}"

    def leibniz(found: re.Match[str]) -> str:
        letters = "".join(z * int(n or m or 1) for z, n, m in re.findall(below, found["below"]))
        return f" {found['field']}_{letters} "

    text = re.sub(
        rf"(?:(?<!{LETTER})d|∂){order}\s*(?P<field>{LETTER}+)\s*/\s*(?P<below>(?:{below} ?)+)(?!\w)", leibniz, text
    )
    text = re.sub(rf"∂_({LETTER}+){order}\s*({LETTER}+)", lambda f: f" {f[4]}_{f[1] * int(f[2] or f[3] or 1)}", text)
    primed = set(re.findall(rf"({LETTER})'", text))
    bare = set(re.findall(rf"(?<!{LETTER})[tx]\b", text)) - primed
    along = min(bare) if bare else "x" if "y" in primed and "x" not in primed else "t"
    text = re.sub(r"'+", lambda primes: f"_{along * len(primes[0])} ", text)
    return re.sub(r"\b(\w+)\b", lambda word: _renamed(word[0]) if keyword.iskeyword(word[0]) else word[0], text)


def _renamed(word: str) -> str:
    if word != "lambda":
        raise InputError(f"'{word}' cannot be a name in an equation; choose another")
    return "λ"


def _space(text: str, equations: int) -> JetSpace:
    """The fields are the names that carry letters as subscripts. `uu_x` is a product, and `c_p` may be a constant."""
    pairs = re.findall(rf"({LETTER}[^\W_]*)_({LETTER}+)(?!\w)", text)
    heads, words = list(dict.fromkeys(head for head, _ in pairs)), TOKEN.findall(text)
    outer = "".join(re.findall(rf"\)_({LETTER}+)", text))
    if outer and not heads:
        heads = [
            word for word in dict.fromkeys(words) if re.fullmatch(LETTER, word) and word not in COORDINATES + outer
        ]
    letters = {*heads, *COORDINATES}
    fields = [
        h for h in heads if len(h) == 1 or not set(h) <= letters | {h[-1]} or h[-1] not in {*heads, *h[:-1], *words}
    ]
    fields = list(dict.fromkeys(h if h in fields else h[-1] for h in heads))
    if len(fields) > equations:
        fields = [
            h for h in fields if any(set(along) <= USUAL_SUBSCRIPTS for head, along in pairs if head == h)
        ] or fields
    if len(fields) != equations:
        seen = f"the derivatives of {', '.join(fields)}" if fields else "no derivative"
        raise InputError(
            f"{equations} equation{'s' * (equations > 1)} with {seen}; write one for each field, with derivatives as "
            f"subscripts and * between factors, as in {EXAMPLE}"
        )
    subscripts = {z for head, along in pairs if head in fields or head[-1] in fields for z in along} | set(outer)
    products = (word for word in words if set(word) <= {*COORDINATES, *subscripts, *fields})
    independent = subscripts | (set("".join(products)) & set(COORDINATES) - set(fields))
    if clash := independent & set(fields):
        raise InputError(f"'{min(clash)}' is both a field and a subscript; give them different letters")
    return JetSpace(tuple(sorted(independent, key=lambda z: (z != "t", z))), tuple(fields))


def _side(text: str, space: JetSpace) -> sp.Expr:
    words: list[str] = []
    names, functions = list(space.variables), dict(WRITTEN)
    tokens = TOKEN.findall(text)
    for before, word, after in zip(["", *tokens], tokens, [*tokens[1:], ""], strict=False):
        head, _, along = word.partition("_")
        if word == "_" and before == ")" and after and set(after) <= set(space.independent):
            functions[f"along_{after}"] = lambda inner, along=after: space.total_derivative(inner, along)
            words.insert(_opening(words, functions), f"along_{after}")
        elif before == "_" and f"along_{word}" in functions:
            continue
        elif word in space.variables or word in WRITTEN or not word[0].isalpha():
            words.append(word)
        elif word in ("pi", "π") or (word == "e" and after == "**"):
            words.append("exp(1)" if word == "e" else "pi")
        elif set(along) <= set(space.independent) and (head in space.dependent or set(head) <= set(space.variables)):
            *factors, last = [head] if head in space.dependent else head
            words += [
                *factors,
                space.derivative(last, along) if last in space.dependent else last + "_" * bool(along) + along,
            ]
            names.append(words[-1])
        elif f"{word}(" in text and word not in greek_letters_set and (len(word) > 1 or word in "fgFG"):
            raise InputError(f"there is no function '{word}'; use {', '.join(WRITTEN)}, or write a product with *")
        else:
            words.append(word)
            names.append(word)
    if call := re.search(rf"\b({'|'.join(space.dependent)})\(({'|'.join(space.independent)})[,)]", text):
        raise InputError(f"write the field as {call[1]}, without its arguments")
    expr = parse(with_products(words, functions), names, functions)
    return expr.xreplace({number: sp.Rational(str(number)) for number in expr.atoms(sp.Float)})


def _opening(words: list[str], functions: dict[str, Any]) -> int:
    """Where the bracket that has just closed was opened. A function before it gets brackets around both."""
    depth = 0
    for i in range(len(words) - 1, -1, -1):
        if not (depth := depth + (words[i] == ")") - (words[i] == "(")):
            if i and words[i - 1] in functions:
                words[i - 1 :] = ["(", *words[i - 1 :], ")"]
                return i - 1
            return i
    return 0


def _terms(expr: sp.Expr) -> int:
    """A bound on the number of terms of the largest sum that multiplying out would give."""
    counts = list(map(_terms, expr.args))
    if expr.is_Pow and expr.exp.is_Rational:
        return comb(counts[0] + (n := int(abs(expr.exp)) or 1) - 1, n)
    return sum(counts) if expr.is_Add else sp.prod(counts) if expr.is_Mul else max(counts, default=1)


def _solved(space: JetSpace, sides: Sequence[Sequence[sp.Expr]]) -> Equation:
    """In a system, each is solved for a derivative of its own field, such that no further condition follows."""
    options = [list(_solutions(space, *pair)) for pair in sides]
    for (lhs, rhs), each in zip(sides, options, strict=True):
        if not each:
            raise InputError(f"'{lhs} = {rhs}' is linear in none of its derivatives; solve it for one of them")
    for choice in product(*options):
        equation = Equation(space, dict(choice))
        if len({space.split(lhs)[0] for lhs, _ in choice}) == len(sides) and equation.is_passive:
            return equation
    raise InputError(
        "the system cannot be solved for one leading derivative of each field, so it may hide further conditions; "
        "eliminate a field, or the constraint"
    )


def _solutions(space: JetSpace, lhs: sp.Expr, rhs: sp.Expr) -> Iterator[tuple[str, sp.Expr]]:
    """The user's own left side first; then time derivatives, and higher orders."""
    residual = lhs - rhs
    jets = [symbol for symbol in residual.free_symbols if space.order(symbol.name)]
    in_time = {jet: space.split(jet.name)[1].count("t") for jet in jets}
    for jet in sorted(jets, key=lambda z: (z != lhs, -in_time[z], -space.order(z.name), z.name)):
        if jet == lhs and not rhs.has(jet):
            yield jet.name, rhs
        elif not (slope := residual.diff(jet)).has(jet) and not vanishes(slope):
            yield jet.name, sp.Add(*(-term / slope for term in sp.Add.make_args(residual.subs(jet, 0))))
