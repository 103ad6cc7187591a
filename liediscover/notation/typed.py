"""Formulas as people write them and as they are printed: `6*t*d_x + d_u`, `e^(-t) ∂x − ∂u`, or LaTeX."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import sympy as sp

from liediscover.errors import InputError
from liediscover.notation.opaque import named
from liediscover.notation.parse import FUNCTIONS, parse

# These are spelled with the functions that the criterion can differentiate.
WRITTEN = FUNCTIONS | {
    "ln": sp.log,
    "arctan": sp.atan,
    "arcsin": sp.asin,
    "cot": lambda z: sp.cos(z) / sp.sin(z),
    "tan": lambda z: sp.sin(z) / sp.cos(z),
    **{f.__name__: lambda z, f=f: f(z).rewrite(sp.exp) for f in (sp.sinh, sp.cosh, sp.tanh)},
}
SIGNS = str.maketrans({"−": "-", "–": "-", "·": "*", "×": "*", "^": "**", "{": "(", "}": ")"})
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
TOKEN = re.compile(rf"{NUMBER}|(?:∂/∂|d/d|∂)\w+|\w+|\*\*|\S")
PARTIAL = re.compile(r"(?:∂/∂|d/d|[∂dD]_?)(\w+)")


def read_formula(text: str, names: Collection[str]) -> sp.Expr:
    """Products need no sign, and decimals are exact."""
    return _read(text, names, {})


def read_field(
    text: str, variables: Sequence[str], others: Collection[str] = (), functions: Collection[str] = ()
) -> dict[str, sp.Expr]:
    """Σ component × d_z over the `variables`. The components may also hold `others`, and arbitrary `functions`."""
    names, partials = [*variables, *others], {}
    for name in variables:
        partials[name] = f"d_{name}"
        while partials[name] in names:
            partials[name] = f"_{partials[name]}"
    expr, symbols = _read(text, names, partials, functions), list(map(sp.Symbol, partials.values()))
    field = {name: value for name, d in zip(variables, symbols, strict=True) if (value := expr.diff(d)) != 0}
    example = f"such as '{variables[0]}*{partials[variables[-1]]}'"
    if any(value.has(*symbols) for value in field.values()) or expr.xreplace(dict.fromkeys(symbols, sp.S.Zero)) != 0:
        raise InputError(f"every term of {text!r} needs just one of {', '.join(partials.values())}, {example}")
    if not field:
        raise InputError(f"{text!r} is zero; write a generator {example}")
    return field


def is_called(word: str, functions: Collection[str]) -> bool:
    """Whether it names one of the arbitrary `functions`, a derivative of one, or an integral."""
    return word in ("Integral", "Derivative") or (bool(functions) and named(word).letter in functions)


def most_digits(text: str) -> int:
    """The significant digits of the longest decimal in `text`."""
    return max((len(number.replace(".", "").strip("0")) for number in re.findall(r"\d*\.\d+", text)), default=0)


def plain_signs(text: str) -> str:
    """Without LaTeX, superscripts and the signs of print."""
    text = re.sub("[⁻⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda power: f"^({power[0]}) ", _without_latex(text))
    text = re.sub(r"_\{(\w+)\}", r"_\1", unicodedata.normalize("NFKC", text)).translate(SIGNS)
    return re.sub(r"√(\d+|\w+)", r" sqrt(\1)", text).replace("√", " sqrt")


def with_products(tokens: Iterable[str], functions: Collection[str]) -> str:
    """Joined, with * between factors that stand side by side."""
    spelled, last = "", ""
    for token in tokens:
        product = re.search(r"[\w.)]$", last) and last not in functions and re.match(r"[\w.(]", token)
        spelled, last = spelled + ("*" if product else " " * (last in functions and token != "(")) + token, token
    return spelled


def _read(text: str, names: Collection[str], partials: Mapping[str, str], functions: Collection[str] = ()) -> sp.Expr:
    words = TOKEN.findall(plain_signs(text))
    called = {word for word in words if is_called(word, functions)}
    tokens = (part for word in words for part in _meant(word, {*names, *called}, partials))
    spelled = with_products(tokens, WRITTEN.keys() - names | called)
    expr = parse(spelled, [*names, *partials.values()], WRITTEN, functions)
    return expr.xreplace({number: sp.Rational(str(number)) for number in expr.atoms(sp.Float)})


def _without_latex(text: str) -> str:
    """Only a fraction has two groups side by side."""
    text = re.sub(r"\\mathrm{([^{}]*)}", r"\1", text)
    text = re.sub(r"\\(?:left|right|frac|[,;! ])", " ", text.replace("}{", ")/(")).replace("\\cdot", "*")
    return re.sub(r"(?<={)\\|\\(?=_)", "", text).replace("\\partial", " ∂").replace("\\", " ")


def _meant(word: str, names: Collection[str], partials: Mapping[str, str]) -> Iterator[str]:
    """A name of the data goes before any other reading."""
    if word in names or word in WRITTEN:
        yield word
    elif (partial := PARTIAL.fullmatch(word)) and partial[1] in partials:
        yield partials[partial[1]]
    elif partials and ((partial and word[0] == "∂") or word.startswith("d_")):
        raise InputError(f"'{word}' names no variable of the run; use {', '.join(partials.values())}")
    elif partials and re.fullmatch(r"\w+_[txyz]+", word) and word.rpartition("_")[0] in partials:
        raise InputError(f"'{word}' is a derivative; a point symmetry depends on {', '.join(partials)} alone")
    elif set(word) <= set(names):
        yield from word
    else:
        yield {"e": "exp(1)", "π": "pi"}.get(word, word)
