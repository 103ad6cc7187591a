"""From the syntax tree of a side to its formula, once the fields and the variables are known."""

import operator
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import reduce

import sympy as sp

from liediscover.errors import InputError
from liediscover.io.typed.plain import GREEK, VARIABLE, letters_of
from liediscover.io.typed.roles import Roles, Sides, field_of, head_and_subscript, nodes
from liediscover.io.typed.syntax import KNOWN, Node, two_readings
from liediscover.notation.opaque import arbitrary, may_name_a_function
from liediscover.notation.parse import power_fault
from liediscover.notation.piecewise import Abs, sign
from liediscover.notation.typed import WRITTEN
from liediscover.symbolic.equation import expanded
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.kernels import even_factors, is_nonnegative

HIGHEST_ORDER = 10
# A finer exponent would be a root of too high a degree for the exact arithmetic.
LARGEST_ROOT = 1000
# Before a bracket that holds a formula, the first are functions, and the second may be functions or factors.
FUNCTIONS, EITHER = ("f", "F"), ("g", "G", "H", "K", "U", "V", "W", "phi", "Phi", "psi", "Psi", "φ", "Φ", "ψ", "Ψ")
# Other names of elementary functions, which would pass for arbitrary ones.
OTHER_NAMES = ("sh", "ch", "th", "tg", "lg", "sn", "cn", "dn", "Ai", "Im")
# Names of numbers without dimension that end in the letter of a variable or a field.
NUMBERS = ("Nu", "St", "Eu", "Kn", "Pr", "Fr", "Gr", "Re", "Pe", "We", "Le", "Ra", "Da", "Ma", "Bi", "Ro", "Sc", "eps")


class Builder:
    """`values` has each field as a formula in the real ones of `space`. `unit` names the imaginary unit, if any.

    It collects the `constants`, the arbitrary `functions` with their arguments, and `notes` on how names were read.
    """

    def __init__(self, sides: Sides, roles: Roles, space: JetSpace, values: Mapping[str, sp.Expr], unit: str) -> None:
        self.roles, self._space, self.values, self.unit = roles, space, values, unit
        self.constants: set[str] = set()
        self.functions: dict[str, tuple[sp.Expr, ...]] = {}
        self.notes: dict[str, None] = {}
        self._words = {name.text for name in nodes(sides, "name")}
        self._declared: dict[str, tuple[Node, ...]] = {}
        for call in nodes(sides, "call"):
            if (name := self._function_name(call)) is not None:
                self._declared.setdefault(name, call.parts[1:])
        self._open: set[str] = set()

    @property
    def space(self) -> JetSpace:
        return JetSpace(self._space.independent, self._space.dependent, tuple(sorted(self.constants)))

    def formula(self, node: Node) -> sp.Expr:
        return sp.Mul(*self._factors(node))

    def _factors(self, node: Node, raised: bool = False) -> list[sp.Expr]:
        """Several only for letters that are run together. A power or a subscript then belongs to the last."""
        if node.kind == "name":
            return self._name(node, raised)
        if node.kind == "call":
            return self._call(node, raised)
        if node.kind == "power":
            *before, base = self._factors(node.parts[0], raised=True)
            if before and node.text == "called":
                raise InputError("a power stands before a bracket that holds no argument; write * between them")
            return [*before, self._power(base, self.formula(node.parts[1]))]
        if node.kind == "derivative":
            *before, inner = (
                self._factors(node.parts[0], raised=True)
                if node.parts[0].kind == "call"
                else [self.formula(node.parts[0])]
            )
            if not self._varies(inner):
                raise InputError(f"the constant {inner} is differentiated; put all that is meant in brackets")
            return [*before, self._derivative(inner, node.text or self.roles.primed)]
        if node.kind == "number":
            return [sp.Rational(node.text)]
        parts = list(map(self.formula, node.parts))
        if node.kind == "laplacian":
            return [sp.Add(*(self._derivative(parts[0], 2 * z) for z in self.roles.independent if z != "t"))]
        if node.kind == "function":
            return [self._applied(node.text, parts[0])]
        return [{"sum": sp.Add, "product": sp.Mul, "negative": operator.neg, "inverse": _inverse}[node.kind](*parts)]

    def _derivative(self, expr: sp.Expr, along: str) -> sp.Expr:
        space = self.space
        if (order := len(along) + max((space.order(z.name) for z in expr.free_symbols), default=0)) > HIGHEST_ORDER:
            raise InputError(f"the equation has derivatives of order {order}; the most is {HIGHEST_ORDER}")
        if any(space.total_derivative(jump.args[0], z) != 0 for jump in expr.atoms(sign) for z in along):
            raise InputError("the derivative of a sign is infinite at its jump; write the equation on one side of it")
        return space.total_derivative(expr, along)

    def _applied(self, name: str, inner: sp.Expr) -> sp.Expr:
        if KNOWN[name] is sp.conjugate:
            return _conjugate(inner)
        if name == "sqrt":
            return self._power(inner, sp.S.Half)
        if KNOWN[name] is Abs:
            if inner.has(sp.I):
                return self._power(expanded(inner * _conjugate(inner)), sp.S.Half)
            return inner if is_nonnegative(inner) else Abs(inner)
        if KNOWN[name] is sp.log:
            rest, even = even_factors(inner, self._varies)
            return sp.log(rest) + sp.Add(*(n * sp.log(Abs(f)) for f, n in even))
        if inner.is_number and not abs(inner) < 1000:
            raise InputError(f"{name} of a number beyond 1000 is not read; name it as a constant")
        value = KNOWN[name](inner)
        # The sine of a multiple of an arcsine is algebraic.
        return sp.expand_trig(value) if value.has(sp.sin, sp.cos) and _is_small_multiple_of_angle(inner) else value

    def _varies(self, expr: sp.Expr) -> bool:
        return bool({z.name for z in expr.free_symbols} - self.constants)

    def _power(self, base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if base is sp.E:
            return self._applied("exp", exponent)
        if fault := power_fault(base, exponent):
            raise InputError(f"cannot read the equation: {fault}; name it as a constant")
        if fine := [n for n in exponent.atoms(sp.Rational) if n.q > LARGEST_ROOT and not base.is_number]:
            near = fine[0].limit_denominator(12)
            raise InputError(
                f"the exponent {float(fine[0])!r} has too many digits to be taken exactly; "
                f"write a fraction such as {near}, or a named constant such as p"
            )
        if exponent.is_Integer:
            return base.args[0] ** exponent if base.func is Abs and exponent.is_even else base**exponent
        # The root of a square is an absolute value.
        rest, even = even_factors(base, self._varies)
        return sp.Mul(rest**exponent, *(self._power(Abs(f), n * exponent) for f, n in even))

    def _name(self, node: Node, raised: bool) -> list[sp.Expr]:
        roles = self.roles
        head, subscript = head_and_subscript(node, roles.indexed)
        along = roles.primed * node.primes + "t" * node.dots
        letters = letters_of(subscript) or ""
        if function := self._declared_in(node):
            return [*self._letters(head.removesuffix(function)), self._of_function(node, function, None)]
        derived = bool(along) or (bool(letters) and set(letters) <= set(roles.independent))
        if (field := field_of(node, roles.fields, roles.indexed)) and (derived or (head == field and not subscript)):
            if subscript and not set(letters or "?") <= set(roles.independent):
                raise InputError(f"cannot read the subscript of '{head}_{subscript}'; use the letters of variables")
            return [*self._letters(head.removesuffix(field)), self._derivative(self.values[field], letters + along)]
        if along:
            raise InputError(f"'{head}' has a prime or a dot, but is no field; write an equation for it, or {head}(t)")
        if node.subscripts:
            text, variable = f"{head}_{subscript}", f"[{''.join(roles.independent)}]"
            if field == head and re.fullmatch(rf"(?:{variable}\d*)+\w|[kmn]{variable}|.*[(^].*", subscript):
                raise two_readings(text, f"derivatives as in {head}_xx^2*{head}", f"{head}_0 for a constant")
            if (index := re.fullmatch(r"(\d+)(\D\w*)", node.subscripts[0])) and self._moves(index[2]):
                first = f"{node.text}_{index[1]}"
                raise two_readings(first + index[2], f"{first}*{index[2]} for a product", f"{first} for one constant")
            return [self._constant(f"{node.text}_{re.sub(r'[^0-9A-Za-zα-ω]', '', ''.join(node.subscripts))}")]
        if raised and head.endswith("e") and (head == "e" or (len(head) <= 3 and head not in NUMBERS)):
            return [*self._letters(head[:-1]), sp.E]
        return self._word(node)

    def _word(self, node: Node) -> list[sp.Expr]:
        """A name of several letters is a product if it is letters before variables and fields, as `bxy` is."""
        word, pieces = node.text, self._pieces(node.text)
        moving = list(map(self._moves, pieces))
        constants = moving.index(True) if any(moving) else len(pieces)
        shared = constants == len(pieces) and set(pieces) <= self._words
        mixed = not word.isascii()
        if len(pieces) == 1 or word in NUMBERS:
            return [self._atom(word)]
        if not (mixed or shared or (any(moving) and all(moving[constants:]) and (constants <= 1 or len(pieces) <= 3))):
            return [self._atom(word)]
        capital = word[0].isupper() and word[1:].islower() and not moving[0]
        if capital and node.starred:
            return [self._atom(word)]
        if constants and not mixed and (capital or node.starred or (pieces[0], len(pieces)) == ("d", 2)):
            raise two_readings(word, f"{'*'.join(pieces)} for a product", f"{pieces[0]}1 for one constant")
        if constants:
            self.notes[f"{word} is read as {'*'.join(pieces)}"] = None
        return list(map(self._atom, pieces))

    def _pieces(self, word: str) -> list[str]:
        known = sorted({*GREEK, "pi", *self.roles.fields}, key=len, reverse=True)
        return re.findall(rf"(?:{'|'.join(map(re.escape, known))}|.)\d*", word)

    def _moves(self, word: str) -> bool:
        """Whether it ends in a field or a variable."""
        last = self._pieces(word)[-1]
        return last in self.roles.fields or GREEK.get(last, last) in self.roles.independent

    def _letters(self, word: str) -> list[sp.Expr]:
        return list(map(self._atom, self._pieces(word)))

    def _atom(self, word: str) -> sp.Expr:
        if word in self.roles.fields:
            return self.values[word]
        if (letter := GREEK.get(word, word)) in self.roles.independent:
            return sp.Symbol(letter)
        if word in ("pi", "π") or word == self.unit:
            return sp.I if word == self.unit else sp.pi
        if word in self._declared:
            return self._of_function(Node("name", word), word, None)
        return self._constant(letter if letter in self._words or word == "lambda" else word)

    def _constant(self, name: str) -> sp.Symbol:
        if found := re.fullmatch(rf"i({VARIABLE}(?:_\w+|\d*))", name):
            raise two_readings(name, f"i*{found[1]} for an imaginary value", "another name for a real constant")
        self.constants.add(name)
        return sp.Symbol(name)

    def _is_coordinate(self, node: Node) -> bool:
        """Whether it is a variable, a field or a derivative of one."""
        while node.kind == "derivative" or (node.kind == "call" and self._is_field(node.parts[0])):
            node = node.parts[0]
        return node.kind == "name" and (self._is_field(node) or self._is_variable(node))

    def _is_field(self, name: Node) -> bool:
        head, subscript = head_and_subscript(name, self.roles.indexed)
        return head in self.roles.fields and set(letters_of(subscript) or "?" * bool(subscript)) <= set(
            self.roles.independent
        )

    def _is_variable(self, name: Node) -> bool:
        return name.kind == "name" and not name.subscripts and GREEK.get(name.text, name.text) in self.roles.independent

    def _function_name(self, call: Node) -> str | None:
        """That of the arbitrary function which `call` applies; None if it is a field's, or a product."""
        name, *arguments = call.parts
        head = head_and_subscript(name, self.roles.indexed)[0]
        if self._is_field(name) or self._is_variable(name) or head in ("pi", "π", self.unit):
            return None
        # As in `rN(1 - N)`, whose last letter is a factor.
        ends = name.text not in GREEK and self._moves(head)
        if ends and len(head) > 1 and (may_name_a_function(head) or (len(head) <= 3 and len(arguments) == 1)):
            return None
        inside = [part for each in arguments for part in each.walk() if part.kind == "name"]
        if not any(self._moves(head_and_subscript(part, self.roles.indexed)[0]) for part in inside) and len(head) <= 2:
            return None
        simple = all(map(self._is_coordinate, arguments))
        if (head in OTHER_NAMES or not may_name_a_function(head)) and call.text and head not in NUMBERS:
            raise InputError(f"there is no function '{head}'; use {', '.join(WRITTEN)}, abs, or write a product with *")
        if simple or len(arguments) > 1 or (call.text and (name.text in FUNCTIONS or name.primes)):
            return head
        return None

    def _declared_in(self, name: Node) -> str | None:
        """The function that a name without arguments stands for: the K of `K_u`, beside `K(u)`."""
        head = head_and_subscript(name, self.roles.indexed)[0]
        return head if head in self._declared else None

    def _call(self, call: Node, raised: bool) -> list[sp.Expr]:
        name, *arguments = call.parts
        head = head_and_subscript(name, self.roles.indexed)[0]
        if head in self._declared and (call.text or self._function_name(call)):
            inner = arguments[0]
            derived = len(arguments) == 1 and (
                inner.subscripts or inner.primes or inner.dots or inner.kind == "derivative"
            )
            if derived and (raised or not head[0].isupper()) and head not in (*FUNCTIONS, *EITHER):
                raise two_readings(f"{head}(...)", f"{head}*(...) for a product", "f(...) for a function")
            return [self._of_function(name, head, arguments)]
        values = list(map(self.formula, arguments))
        if field := field_of(name, self.roles.fields, self.roles.indexed) if head not in NUMBERS else None:
            if len(set(values)) == len(values) and all(map(self._is_variable, arguments)):
                if len(values) < len(self.roles.independent):
                    raise InputError(f"every field must depend on all of {', '.join(self.roles.independent)}")
                return self._factors(replace(name, starred=False))
            free = sp.Tuple(*values).free_symbols
            shifted = not any(self.space.is_jet(z.name) for z in free) and (self._varies(sp.Tuple(*values)) or not free)
            if len(values) > 1 or (shifted and (call.text or self._is_shift(values[0]))):
                text = f"{field}({', '.join(map(str, values))})"
                raise InputError(
                    f"'{text}' has two readings; write {field}*(...) for a product. The value of {field} at another "
                    "point, as in a delay, has no point symmetries that can be computed here"
                )
        if len(values) > 1:
            raise InputError(f"'{head}' cannot be a function; name one by a letter of its own, as in f(u, u_x)")
        if call.text and name.text in EITHER and not name.subscripts and not field and self._varies(values[0]):
            raise two_readings(
                f"{head}({values[0]})", f"{head}*({values[0]}) for a product", f"f({values[0]}) for a function"
            )
        if call.text and self._varies(values[0]) and not self._moves(head):
            self.notes[f"{head}(...) is read as {head}*(...)"] = None
        return [*self._factors(name), values[0]]

    def _is_shift(self, expr: sp.Expr) -> bool:
        return expr.is_Add and any(not self._varies(expr - sp.Symbol(z)) for z in self.roles.independent)

    def _of_function(self, name: Node, head: str, arguments: Sequence[Node] | None) -> sp.Expr:
        if arguments is None and head in self._open:
            raise InputError(f"the function '{head}' is its own argument; give them different letters")
        self._open.add(head)
        values = tuple(map(self.formula, self._declared[head] if arguments is None else arguments))
        self._open.discard(head)
        if len(self.functions.setdefault(head, values)) != len(values) or (name.primes and len(values) > 1):
            raise InputError(
                f"the function '{head}' needs the same number of arguments everywhere, and one for a prime"
            )
        if sp.Tuple(*values).has(sp.I) or len(values) > 8 or name.primes + name.dots > HIGHEST_ORDER:
            raise InputError(f"the function '{head}' needs at most 8 real arguments, such as |u|^2")
        value = arbitrary(head, (0,) * name.primes)(*values)
        subscript = head_and_subscript(name, self.roles.indexed)[1]
        for letter in (letters_of(subscript) or "?" * bool(subscript))[:HIGHEST_ORDER] + "t" * name.dots:
            if sp.Symbol(letter) not in value.free_symbols:
                raise InputError(f"'{head}_{subscript}' is no derivative of {value}; give a constant another letter")
            value = value.diff(sp.Symbol(letter))
        return value


def _is_small_multiple_of_angle(expr: sp.Expr) -> bool:
    return expr.has(sp.atan, sp.asin) and all(abs(number) <= HIGHEST_ORDER for number in expr.atoms(sp.Integer))


def _inverse(expr: sp.Expr) -> sp.Expr:
    return 1 / expr


def _conjugate(expr: sp.Expr) -> sp.Expr:
    """All symbols are real."""
    return expr.xreplace({sp.I: -sp.I})


def real_and_imaginary(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    def turned(power: sp.Expr) -> sp.Expr:
        growth, angle = real_and_imaginary(power.args[0])
        return sp.exp(growth) * (sp.cos(angle) + sp.I * sp.sin(angle))

    def over_modulus(power: sp.Expr) -> sp.Expr:
        return (_conjugate(power.base) / expanded(power.base * _conjugate(power.base))) ** -power.exp

    steps = (
        (lambda f: f.func is sp.exp and f.has(sp.I), turned),
        (lambda f: f.is_Pow and f.exp.is_Integer and f.exp < 0 and f.has(sp.I), over_modulus),
    )
    expr = expanded(reduce(lambda value, step: value.replace(*step), steps, expr))
    if any(atom.has(sp.I) for atom in expr.atoms(sp.Function, sp.Pow)):
        raise InputError("only powers, exp, conj and |...| of a complex value are read; write it as two real fields")
    return expr.xreplace({sp.I: sp.S.Zero}), expr.coeff(sp.I)
