"""The syntax tree of an equation, by recursive descent. It does not yet know what any name stands for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import sympy as sp

from liediscover.errors import InputError
from liediscover.io.typed.plain import CLOSING, LETTER, letters_of, plain
from liediscover.notation.piecewise import Abs, sign
from liediscover.notation.typed import WRITTEN

EXAMPLE = "'u_t = u_xx - u*u_x'"
KNOWN: dict[str, Any] = WRITTEN | {
    "abs": Abs, "Abs": Abs, "sign": sign, "sgn": sign, "conj": sp.conjugate, "conjugate": sp.conjugate,
    "sec": lambda z: 1 / sp.cos(z), "csc": lambda z: 1 / sp.sin(z),
    "sech": lambda z: 1 / WRITTEN["cosh"](z), "coth": lambda z: 1 / WRITTEN["tanh"](z),
    **dict.fromkeys(("acos", "arccos"), lambda z: sp.pi / 2 - sp.asin(z)),
    **dict.fromkeys(("asinh", "arsinh"), lambda z: sp.log(z + sp.sqrt(z**2 + 1))),
    **dict.fromkeys(("atanh", "artanh"), lambda z: (sp.log(1 + z) - sp.log(1 - z)) / 2),
}  # fmt: skip
# A function whose name runs together with a letter before it, or with the variables after it: `asinx` is neither.
JOINED = re.compile(r"([b-zB-Zα-ω]?)(sinh|cosh|tanh|sin|cos|tan|exp|log|ln|sqrt)([txyzuθ]?)")
NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
# In `u_xu_xx` the letter before the second underscore begins a new name.
SUBSCRIPT = rf"_(?:\{{[^{{}}]*\}}|\d+(?=_)|[^\W_]+?(?={LETTER}_|\W|_|$))"
TOKEN = re.compile(rf"(\s*)({NUMBER}|{SUBSCRIPT}|Δ|{LETTER}(?:(?!Δ)[^\W_])*|\S)")
# What the tokens of a bracket look like if it holds the arguments of a function, as in `c^2(t, x)`.
ARGUMENTS = re.compile(rf"\({LETTER}+(?:,{LETTER}+)*\)")
MOST_DIGITS, DEEPEST = 40, 40


class Token(NamedTuple):
    text: str
    spaced: bool


@dataclass(frozen=True)
class Node:
    """`kind` is number, name, sum, product, negative, inverse, power, function, call, derivative or laplacian.

    A name has its `subscripts`, its `primes` and its `dots`; so may a bracket, as a derivative. A `starred` name stands
    beside a `*`. The `text` of a derivative lists its variables, and that of a power is "order" for `y^(4)`
    and "called" for `c^2(x)`. That of a call is "joined" if no space stands before its bracket.
    """

    kind: str
    text: str = ""
    parts: tuple["Node", ...] = ()
    subscripts: tuple[str, ...] = ()
    primes: int = 0
    dots: int = 0
    starred: bool = False

    def walk(self) -> Iterator["Node"]:
        yield self
        for part in self.parts:
            yield from part.walk()


def equations(text: str) -> list[tuple[Node, Node]]:
    """The two sides of each. They are parted by `;`, a new line, or a comma outside all brackets."""
    text = plain(text.replace("\n", ";").replace("\0", ""))
    if found := re.search(r"[<>≤≥≠]|!=", text):
        raise InputError(f"an equation cannot hold '{found[0]}'; take one sign, and one '='")
    if (label := re.search(r"(\w+|[)'\]}]),?\s+(\(\d+(?:\.\d+)*\))\s*(?:;|$)", text)) and label[1] not in KNOWN:
        raise two_readings(label[2], "nothing for the number of an equation", f"*{label[2]} for a factor")
    if "Derivative" in text:
        text = re.sub(r",\s*\((\w+,\s*\d+)\)", r", \1", text)
    parser, pairs = _Parser(re.sub(r"(?<!\d)\.\s*$", "", text)), []
    while parser.next:
        if not parser.take(";", ",", "and"):
            left = parser.sum()
            if not parser.take("="):
                raise parser.refusal() if parser.next not in ("", ";") else _not_one_sign()
            pairs.append((left, parser.sum()))
            if parser.next not in ("", ";", ",", "and"):
                raise _not_one_sign() if parser.next == "=" else parser.refusal()
    if not pairs:
        raise _not_one_sign()
    return pairs


def two_readings(text: str, one: str, other: str) -> InputError:
    return InputError(f"'{text}' has two readings; write {one}, or {other}")


def _not_one_sign() -> InputError:
    return InputError(f"each equation needs one '=', and a system has ';' between them, as in {EXAMPLE}")


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens, self.place, self.depth, self.bars = list[Token](), 0, 0, 0
        for space, word in TOKEN.findall(text):
            joined = None if word in KNOWN or word == "cost" else JOINED.fullmatch(word)
            pieces = list(filter(None, joined.groups())) if joined else [word]
            self.tokens += [Token(piece, bool(space) and not i) for i, piece in enumerate(pieces)]

    @property
    def next(self) -> str:
        return self.peek(0)

    def peek(self, ahead: int) -> str:
        return self.tokens[self.place + ahead].text if 0 <= self.place + ahead < len(self.tokens) else ""

    @property
    def joined(self) -> bool:
        """Whether the next token follows without a space."""
        return bool(self.next) and not self.tokens[self.place].spaced

    def take(self, *texts: str) -> str:
        """The next token, if it is one of `texts` or none is given."""
        if (text := self.next) and (not texts or text in texts):
            self.place += 1
            return text
        return ""

    def since(self, start: int) -> str:
        return "".join(" " * each.spaced + each.text for each in self.tokens[max(start, 0) : self.place]).strip()

    def refusal(self) -> InputError:
        what = f"'{self.next}' was not expected" if self.next else "something is missing"
        return InputError(
            f"cannot read the equation: {what} after '{self.since(self.place - 6)}'; write it as in {EXAMPLE}"
        )

    def sum(self) -> Node:
        if (depth := self.depth) > DEEPEST:
            raise InputError(f"the equation has brackets more than {DEEPEST} deep; simplify it")
        self.depth += 1
        terms = [self.product()]
        while self.next in ("+", "-"):
            terms.append(self.product())
        self.depth = depth
        return terms[0] if len(terms) == 1 else Node("sum", parts=tuple(terms))

    def product(self) -> Node:
        factors = [self.signed()]
        while self.next in ("*", "/") or self.starts_factor():
            if self.take("*"):
                factors[-1:] = [_starred(factors[-1]), _starred(self.signed())]
            elif self.take("/"):
                fraction = factors[-1].kind == "number" or [part.kind for part in factors[-1].parts] == ["number"]
                factors.append(Node("inverse", parts=(below := self.signed(),)))
                if self.joined and re.match(LETTER, self.next) and below.kind == "number" and not fraction:
                    number, name = below.text, self.next
                    raise two_readings(f"/{number}{name}", f"/({number}*{name})", f"/{number}*{name}")
            elif re.fullmatch(NUMBER, self.next) and factors[-1].kind in ("number", "name"):
                raise self.refusal()
            else:
                factors.append(self.factor())
        return factors[0] if len(factors) == 1 else Node("product", parts=tuple(factors))

    def starts_factor(self) -> bool:
        opens = self.next in CLOSING or self.next in ("∂", "∇") or (self.next == "|" and not self.bars)
        return opens or (bool(re.match(r"[^\W_]|\.\d", self.next)) and self.next != "and")

    def signed(self) -> Node:
        negative = False
        while mark := self.take("+", "-"):
            negative ^= mark == "-"
        return Node("negative", parts=(self.factor(),)) if negative else self.factor()

    def factor(self) -> Node:
        start, node = self.place, self.marked(self.primary())
        base = self.since(start)
        if not self.take("^"):
            return node
        if self.take("*") or [self.peek(i) for i in range(3)] == ["{", "*", "}"]:
            self.place += 3 * (self.next == "{" and self.peek(1) == "*")
            return Node("function", "conj", (node,))
        bracketed = self.next == "(" or (self.next, self.peek(1)) == ("{", "(")
        start, exponent = self.place, self.exponent()
        power, after = self.since(start), self.next * self.joined
        if re.fullmatch(r"1|-\d+", power) and after == "/" and self.peek(1).isdigit():
            below = self.peek(1)
            raise two_readings(f"{base}^{power}/{below}", f"{base}^({power}/{below})", f"({base}^{power})/{below}")
        if base.endswith("e") and re.fullmatch(rf"-?{NUMBER}", power) and re.match(rf"{LETTER}|\(", after):
            raise two_readings(f"e^{power}{after}", f"e^({power}*...)", f"e^{power}*...")
        if node.kind == "name" and after == "(" and (found := ARGUMENTS.match("".join(map(self.peek, range(20))))):
            if bracketed or exponent.kind != "number" or base == "e":
                text, own = f"{base}^{power}", "a field without its arguments and a function as in c(x)^2"
                raise two_readings(text + found[0], own, f"{text}*{found[0]} for a product")
            return Node("power", "called", (Node("call", "joined", (node, *self.bracket())), exponent))
        order = bracketed and exponent.kind == "number" and exponent.text.isdigit() and node.kind == "name"
        return Node("power", "order" * order, (node, exponent))

    def exponent(self) -> Node:
        """In `u^2u_x` it is the 2 alone, and `u^n(1 - u)` calls nothing."""
        if mark := self.take("+", "-"):
            return Node("negative", parts=(self.exponent(),)) if mark == "-" else self.exponent()
        node = self.primary(calls=False)
        return Node("power", parts=(node, self.exponent())) if self.take("^") else node

    def marked(self, node: Node) -> Node:
        """With the subscripts and primes that follow a bracket."""
        while node.kind != "number" and (self.next[:1] == "_" or self.next == "'"):
            if self.take("'"):
                node = Node("derivative", parts=(node,), primes=1)
            elif letters := letters_of(self.next[1:].strip("{}")):
                node, _ = Node("derivative", letters, (node,)), self.take()
            else:
                raise self.refusal()
        return node

    def primary(self, calls: bool = True) -> Node:
        if self.next in CLOSING:
            inner, *more = self.bracket()
            if more:
                raise InputError("a bracket holds a comma; write decimals with a point, and part equations with ';'")
            return inner
        if self.take("|"):
            self.bars += 1
            inner, self.bars = self.sum(), self.bars - 1
            if not self.take("|"):
                raise self.refusal()
            return Node("function", "abs", (inner,))
        if re.fullmatch(NUMBER, self.next):
            if len(self.next) > MOST_DIGITS or re.search(r"[eE][-+]?\d{3}", self.next):
                raise InputError(
                    f"the number {self.next[:MOST_DIGITS]} is too long or too large; name it as a constant"
                )
            if (self.next, self.peek(1)) == ("1", "j"):
                raise InputError("1j is not read; write i for the imaginary unit")
            return Node("number", self.take())
        if self.next == "∂" and (letters := letters_of(self.peek(1)[1:].strip("{}"))):
            self.place += 2
            return Node("derivative", letters, (self.operand(letters),))
        if self.next == "∇" or self.next.lower() == "laplacian" or (self.next == "Δ" and self.peek(1) not in "*/+-=)_"):
            return self.laplacian()
        if self.next in KNOWN:
            return self.function()
        if self.next in ("diff", "Derivative") and self.peek(1) == "(":
            return self.written_out()
        if not re.match(LETTER, self.next):
            raise self.refusal()
        name = self.name()
        along = "".join(name.subscripts)
        # The D_x of `D_x u_xx` is a coefficient.
        acts = self.next == "^" or (self.starts_factor() and self.peek(1)[:1] != "_")
        if name.text in ("d", "D") and re.fullmatch("[txyz]+", along) and acts:
            text = f"{name.text}_{along}"
            raise two_readings(text, f"(...)_{along} for a derivative", f"{text}*... for a constant")
        if calls and (self.next == "(" or (self.next == "[" and self.joined)):
            return Node("call", "joined" * self.joined, (name, *self.bracket()))
        return name

    def operand(self, letters: str) -> Node:
        """One factor. Without brackets only a name may have further factors after it, as in `∂_x u ∂_y u`."""
        start, bracketed, node = self.place, self.next in CLOSING, self.factor()
        simple = node.kind == "derivative" or (node.kind == "name" and node.text not in letters)
        if not (bracketed or simple) and self.starts_factor():
            text = self.since(start)
            raise two_readings(f"∂_{letters} {text} ...", f"({text}*...)_{letters}", f"({text})_{letters}*...")
        return node

    def bracket(self) -> list[Node]:
        closing, bars, self.bars = CLOSING[self.take()], self.bars, 0
        parts = [self.sum()]
        while self.take(","):
            parts.append(self.sum())
        if not self.take(closing):
            raise self.refusal()
        self.bars = bars
        return parts

    def name(self) -> Node:
        node = Node("name", self.take())
        while (self.next[:1] == "_" and len(self.next) > 1) or self.next in ("'", "˙"):
            mark = self.take()
            node = replace(node, primes=node.primes + (mark == "'"), dots=node.dots + (mark == "˙"))
            node = replace(node, subscripts=node.subscripts + (mark[1:].strip("{} "),) * (mark[0] == "_"))
        return node

    def laplacian(self) -> Node:
        nabla, times = self.take() == "∇", 1
        if self.take("^"):
            power = self.exponent()
            times = int(power.text) if power.kind == "number" and power.text in ("1", "2", "4", "6") else 0
        if not times or (nabla and times % 2):
            raise InputError("gradients and divergences are not read; write them out, as in (u*u_x)_x + (u*u_y)_y")
        node = self.factor()
        for _ in range(times // (1 + nabla)):
            node = Node("laplacian", parts=(node,))
        return node

    def function(self) -> Node:
        """`sin(x)`, `sin^2 x` or `sin 2ωt`: without brackets it takes the factors that have no space between them."""
        name, power = self.take(), self.exponent() if self.take("^") else None
        if power is not None and power.kind == "negative":
            raise InputError(f"'{name}^-1' has two readings; write 1/{name}(...), or the name of the inverse function")
        node = Node("function", name, (self.primary() if self.next in CLOSING else self.unbracketed(name),))
        return node if power is None else Node("power", parts=(node, power))

    def unbracketed(self, function: str) -> Node:
        start, factors = self.place, [self.factor()]
        while self.starts_factor() and self.next not in KNOWN:
            text = self.since(start)
            ended = re.search(r"(?:[txyzuvwθφ]|theta|phi)(?<!mu)(?<!nu)(?<!tau)(?:_\w+|\^\w+)?$", text)
            variable = self.next in tuple("txyz") and self.peek(1)[:1] not in ("_", "'", "˙")
            # The space after a LaTeX command such as \omega parts nothing.
            if re.fullmatch(NUMBER, text) or (self.joined and re.match(LETTER, self.next)) or (variable and not ended):
                factors.append(self.factor())
            elif variable or not ended:
                raise two_readings(f"{function} {text} ...", f"{function}({text}*...)", f"{function}({text})*...")
            else:
                break
        return Node("product", parts=tuple(factors))

    def written_out(self) -> Node:
        """`diff(u, x, 2)`, as computer algebra writes it."""
        self.take()
        inner, *along = self.bracket()
        letters = ""
        for each in along:
            if each.kind == "number" and each.text.isdigit() and letters and len(each.text) < 3:
                letters = letters[:-1] + letters[-1] * int(each.text)
            else:
                letters += (each.kind == "name" and letters_of(each.text)) or "?"
        if not letters.isalpha():
            raise InputError("a derivative needs its variables, as in diff(u, x, 2)")
        return Node("derivative", letters, (inner,))


def _starred(node: Node) -> Node:
    if node.kind in ("negative", "power"):
        return replace(node, parts=(_starred(node.parts[0]), *node.parts[1:]))
    return replace(node, starred=True) if node.kind == "name" else node
