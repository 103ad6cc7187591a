"""LaTeX, the signs of print and Leibniz's notation, rewritten in the few signs that the parser knows.

Every derivative operator becomes `∂_{letters}`, a dot becomes `˙` after its name, and a bar becomes `conj(...)`.
"""

import re
import unicodedata

from liediscover.errors import InputError

SPELLED = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi rho sigma tau phi chi psi omega "
    "Gamma Theta Lambda Sigma Phi Psi Omega"
)
GREEK = dict(zip(SPELLED.split(), "αβγδεζηθικλμνξρστφχψωΓΘΛΣΦΨΩ", strict=True))
# Beside the Greek letters, the commands that stand for their own names.
WORDS = r"pi|Pi|Xi|upsilon|ell|infty|min|max|exp|ln|log|sgn|(?:arc)?(?:sin|cos|tan|cot|sec|csc)h?"
LETTER = r"[^\W\d_]"
# One variable: a Greek letter may be spelled out.
VARIABLE = rf"(?:{'|'.join(sorted(GREEK, key=len, reverse=True))}|{LETTER})"
ORDER = r"(?:\s*\^\s*(\d+|\(\d+\)|\{\d+\})|(\d+))?"
COMMANDS = {
    "partial": "∂", "nabla": "∇", "Delta": "Δ", "triangle": "Δ", "cdot": "*", "times": "*", "ast": "*", "prime": "'",
    "vert": "|", "lvert": "|", "rvert": "|", **{f"var{name}": f"\\{name}" for name in GREEK},
    "imath": "i", "hbar": "hbar", "dfrac": r"\frac", "tfrac": r"\frac", "overline": r"\bar",
    **dict.fromkeys(("left", "right", "big", "Big", "bigl", "bigr", "Bigl", "Bigr", "displaystyle"), ""),
    "quad": " ", "qquad": " ", "nonumber": "", "notag": "",
}  # fmt: skip
FONTS = r"\\(?:mathrm|mathit|text|operatorname|rm)\s*\{([^{}]*)\}"
SIGNS = str.maketrans({"−": "-", "–": "-", "·": "*", "⋅": "*", "×": "*", "∗": "*", "∆": "Δ", "′": "'", "’": "'"})
ACCENTS = {"\u0307": "˙", "\u0308": "˙˙", "\u20db": "˙˙˙"}
CLOSING = {"(": ")", "{": "}", "[": "]"}


def plain(text: str) -> str:
    text = _without_commands(_without_print(text))
    text = re.sub(r"\^\s*\{\s*('[\s']*)\}|\^\s*(')", lambda primes: "".join((primes[1] or primes[2]).split()), text)
    text = re.sub(rf"∂\s*_\s*(?:\{{([^{{}}]*)\}}|([^\W_]+)){ORDER}", _subscripted_operator, _without_leibniz(text))
    text = re.sub(rf"∂\s*((?:{VARIABLE}))(?:\s*\^\s*(\d+|\(\d+\)|\{{\d+\}}))?", lambda f: _operator(f[1], f[2]), text)
    return text.replace("==", "=").replace("\0", "∂")


def _without_print(text: str) -> str:
    text = text.replace("″", "''").replace("‴", "'''").replace("⁗", "''''").replace('"', "''").replace("ᵧ", "_y")
    text = re.sub("[⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹⁽⁾ⁿ]+", lambda raised: f"^{{{raised[0]}}}", text)
    text = re.sub("[₀-₉ₐ-ₜᵢ-ᵪ]+", lambda lowered: f"_{lowered[0]}", text)
    text = re.sub("[¼-¾⅐-⅞]", r"(\g<0>)", text)
    text = unicodedata.normalize("NFKD", text.replace("˙", "\u0307")).translate(SIGNS).replace("\u2044", "/")
    text = re.sub(r"(_y)_(?=y)|_(?=_)", lambda found: found[1] or "", text)
    text = re.sub(rf"({LETTER})[\u0304\u0305]", r" conj(\1)", text)
    # Python's u**-1/2 has one reading, though u^-1/2 has two.
    text = re.sub(r"\*\*\s*(-?\d+)(?=/)", r"^{\1}", text.translate(str.maketrans(ACCENTS))).replace("**", "^")
    return re.sub(r"√\s*(\d+\.?\d*|\w+(?:(?<=_)\{[^{}]*\})?['˙]*)", r" sqrt(\1)", text).replace("√", " sqrt")


def _without_commands(text: str) -> str:
    text = re.sub(r"\\(?:begin|end|tag|label)\{[^{}]*\}|\\[\[\]()]|[$&]", " ", text.replace("\\\\", ";"))
    text = re.sub(r"\\[,;:! ]", " ", re.sub(FONTS, r" \1 ", text)).replace("\\{", "(").replace("\\}", ")")
    text = re.sub(r"\\([A-Za-z]+)", _sign, text)
    # From the last one back, so that each has only plain text in its arguments.
    for found in reversed(list(re.finditer(r"\\([A-Za-z]+)", text))):
        rewritten, rest = _command(found[1], text[found.end() :])
        text = f"{text[: found.start()]} {rewritten}{rest}"
    return re.sub(r"\s+(?=[_'˙])|(?<=_)\s+", "", text)


def _sign(command: re.Match[str]) -> str:
    sign = COMMANDS.get(command[1], command[0])
    return f" {sign} " if sign.isalpha() else sign


def _command(name: str, rest: str) -> tuple[str, str]:
    """The plain form of a command, and the text after its arguments."""
    if name == "frac":
        above, rest = _argument(rest)
        below, rest = _argument(rest)
        derivative = _without_leibniz(quotient := f"{_bracketed_numerator(above)}/{below}")
        if derivative != quotient and "/" not in derivative.rpartition("]")[2] and derivative.lstrip(" [")[0] == "\0":
            return derivative, rest
        return f"[({above})/({below})]", rest
    if name == "sqrt":
        degree, rest = _argument(rest) if rest.lstrip().startswith("[") else ("", rest)
        if re.match(rf"\s*{VARIABLE}\s*[_']", rest):
            raise InputError(r"the reach of a root is in doubt; write it with braces, as in \sqrt{u_x}")
        inner, rest = _argument(rest)
        return (f"[({inner})^(1/({degree}))]" if degree else f"sqrt({inner})"), rest
    if name in ("dot", "ddot", "dddot", "bar"):
        inner, rest = _argument(rest)
        return (f"conj({inner})" if name == "bar" else inner.strip() + "˙" * name.count("d")), rest
    if name not in GREEK and not re.fullmatch(WORDS, name):
        raise InputError(f"the LaTeX command \\{name} is not read; write one scalar equation with plain letters")
    return name + " " * (rest[:1] != "("), rest


def _bracketed_numerator(above: str) -> str:
    """All that follows the d above a fraction's bar is differentiated."""
    found = re.fullmatch(rf"\s*([d∂]{ORDER})\s*(\S.*)", above, re.S)
    return f"{found[1]}({found[4]})" if found and not re.fullmatch(rf"\s*[d∂]{ORDER}\s*", above) else above


def _argument(text: str) -> tuple[str, str]:
    """A group, a Greek letter or one sign; and what follows."""
    text = text.lstrip()
    if text[:1] in ("{", "["):
        end = _partner(text, 0, 1)
        return text[1:end], text[end + 1 :]
    if not (found := re.match(rf"{VARIABLE}|\S", text)):
        raise InputError("a LaTeX command lacks its argument; complete it")
    return found[0], text[found.end() :]


def _partner(text: str, start: int, step: int) -> int:
    """The place of the bracket that matches the one at `start`."""
    depth = 0
    for i in range(start, len(text) if step > 0 else -1, step):
        if not (depth := depth + (text[i] in CLOSING) - (text[i] in CLOSING.values())):
            return i
    raise InputError("the brackets of the equation do not match; close each one")


def _without_leibniz(text: str) -> str:
    """d²u/dx², d(u²)/dx and d/dx. Until the end of `plain`, the operator's ∂ is a null character."""
    position = 0
    while (bar := text.find("/", position)) >= 0:
        position, before = bar + 1, text[:bar].rstrip()
        cut = _partner(before, len(before) - 1, -1) if before[-1:] in (")", "]") else len(before)
        name = r"(?P<name>[^\W_]*(?:_\{?[^\W_]+\}?)?)"
        above = re.search(rf"(?:(?<!{LETTER})d|∂)\s*{ORDER}\s*{name}$", before[:cut])
        if above is None:
            continue
        order, letters = _count(above[1] or above[2]), list[str]()
        end = bar + 1 + len(opening := re.match(r"\s*\(?", text[bar + 1 :])[0])  # type: ignore[index]
        while len(letters) < order <= 99 and (
            below := re.compile(rf"\s*{'[d∂]' if letters else re.escape(above[0][0])}\s*({VARIABLE}){ORDER}").match(
                text, end
            )
        ):
            letters, end = letters + [below[1]] * _count(below[2] or below[3]), below.end()
        if not letters or re.match(r"[A-Za-z_]", text[end:]):
            continue
        if len(letters) != order:
            raise InputError(f"the orders in '{text[above.start() : end].strip()}' differ; write it as d^2u/dx^2")
        end += len(closing[0]) if "(" in opening and (closing := re.match(r"\s*\)", text[end:])) else 0
        operator, operand = f"\0_{{{' '.join(letters)}}}", above["name"] + before[cut:]
        rewritten = f" [{operator}({operand})] " if operand else f" {operator} "
        text, position = text[: above.start()] + rewritten + text[end:], above.start()
    return text


def _subscripted_operator(found: re.Match[str]) -> str:
    """In `∂_tu` the last letter is what is differentiated, if it is none of the usual variables."""
    letters, rest = found[1] or found[2], ""
    if found[2] and (joined := re.fullmatch(r"([txyz]+)([^\Wtxyz\d]\w*)", letters)) and letters not in GREEK:
        letters, rest = joined.groups()
    return _operator(letters, found[3] or found[4]) + rest


def _count(order: str | None) -> int:
    return min(int((order or "1").strip("(){}")[:3]), 100)


def _operator(letters: str, order: str | None) -> str:
    return f" \0_{{{' '.join([letters] * _count(order))}}} "


def letters_of(subscript: str) -> str | None:
    """The variables that a subscript such as `xx`, `3x` or `r theta` lists, one letter each; None if it lists none."""
    parts = re.findall(rf"(\d{{0,2}})({VARIABLE})|([^\s,])", subscript)
    if not parts or any(other for *_, other in parts):
        return None
    return "".join(GREEK.get(name, name) * int(count or 1) for count, name, _ in parts) or None
