"""Which names of an equation are its fields and its variables. Where two readings are likely, it is refused."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from liediscover.errors import InputError
from liediscover.io.typed.plain import GREEK, letters_of
from liediscover.io.typed.syntax import EXAMPLE, Node, two_readings

# These are variables wherever they appear. Any other letter is one only if something is differentiated by it.
COORDINATES = "txyz"
USUAL_SUBSCRIPTS = set("txyzrsθφτξηζρσ")
# Beside primes, these may be the variable or a constant.
DOUBTFUL = "rsξθφ"
USUAL_FIELDS = ("u", "v", "w", "h", "rho", "ρ", "p")
COEFFICIENTS = ("c", "k", "D", "K", "L", "alpha", "kappa", "nu")
Sides = Sequence[tuple[Node, Node]]


@dataclass(frozen=True)
class Roles:
    """A prime differentiates by `primed`. With `indexed`, the 2 of `u_2x` numbers a field, and counts nothing."""

    independent: tuple[str, ...]
    fields: tuple[str, ...]
    primed: str
    indexed: bool


def head_and_subscript(name: Node, indexed: bool) -> tuple[str, str]:
    """`x_1` is the head x1. Of `u_{1,t}` it is u1, with the subscript t."""
    subscript = " ".join(name.subscripts)
    index = re.match(r"\d+" if indexed else r"\d+(?=$|[, ])", subscript)
    return (name.text + index[0], subscript[index.end() :].strip(", ")) if index else (name.text, subscript)


def nodes(sides: Sides, *kinds: str) -> Iterator[Node]:
    return (node for pair in sides for side in pair for node in side.walk() if node.kind in kinds)


def rewritten(node: Node, change: "dict[Node, Node]") -> Node:
    return change.get(node) or replace(node, parts=tuple(rewritten(part, change) for part in node.parts))


def with_derivatives_marked(sides: Sides) -> Sides:
    """`uxx` as `u_xx`, and `y^(4)` as a fourth prime."""
    for changes in (_underscores, _orders):
        change = changes(sides)
        sides = [(rewritten(left, change), rewritten(right, change)) for left, right in sides]
    return sides


def _underscores(sides: Sides) -> dict[Node, Node]:
    names = list(nodes(sides, "name"))
    heads = {name.text[-1] for name in names if any(set(each) <= set(COORDINATES) for each in name.subscripts)}
    other = any(name.primes or name.dots for name in names) or any(nodes(sides, "derivative"))
    spelled = {name: re.fullmatch(r"([^\Wtxyz\d_]{1,2})([txyz]+)", name.text) for name in names if not name.subscripts}
    words = {name: found for name, found in spelled.items() if found and name.text not in GREEK}
    if not (heads or other):
        ends = [(found[1][-1], found[2]) for found in words.values()]
        heads = {h for h, along in ends if h in "uvw" or len(along) > 1 or len({e for e in ends if e[0] == h}) > 1}
        other = None  # type: ignore[assignment]
    words = {name: found for name, found in words.items() if found[1][-1] in heads - {"d"}}
    if words and other is not None and all(len(set(found[2])) == len(found[2]) for found in words.values()):
        head, along = next(iter(words.values())).groups()
        raise two_readings(
            head + along, f"{head}_{along} for the derivative", f"{head}*{'*'.join(along)} for the product"
        )
    return {name: replace(name, text=found[1], subscripts=(found[2],)) for name, found in words.items()}


def _orders(sides: Sides) -> dict[Node, Node]:
    """Beside subscripts it is a power. Beside primes it is a derivative if it leads the equation, as the highest."""
    names = list(nodes(sides, "name"))
    if any(nodes(sides, "derivative")) or any(letters_of("".join(name.subscripts)) for name in names):
        return {}
    highest, primed = max((n.primes + n.dots for n in names), default=0), {n.text for n in names if n.primes or n.dots}
    powers = [node for node in nodes(sides, "power") if node.text == "order" and int(node.parts[1].text) > 1]
    powers = [node for node in powers if not highest or node.parts[0].text[-1] in {text[-1] for text in primed}]
    powers = [node for node in powers if not (node.parts[0].primes or node.parts[0].dots)]
    if not powers:
        return {}
    name, order = powers[0].parts[0], int(powers[0].parts[1].text)
    first = next(node for node in nodes(sides, "name", "power") if node in powers or node.primes or node.dots)
    if first is not powers[0] or order <= highest:
        if order == 2 and len(powers) == 1:
            return {}
        derivative = f"d^{order}{name.text}/dt^{order} for the derivative"
        raise two_readings(f"{name.text}^({order})", derivative, f"{name.text}^{order} for the power")
    powers = [node for node in powers if node.parts[0].text[-1] == name.text[-1] or len(sides) > 1]
    return {node: replace(node.parts[0], primes=min(int(node.parts[1].text), 100)) for node in powers}


def roles_of(sides: Sides) -> Roles:
    names = list(nodes(sides, "name"))
    indexed = any(re.match(r"1[^\W\d]", each) for name in names for each in name.subscripts)
    fields = _fields(sides, indexed)
    stated = {z for node in nodes(sides, "derivative") for z in node.text}
    stated |= {
        z for name, *arguments in (call.parts for call in nodes(sides, "call")) for z in _own(name, arguments, fields)
    }
    bare = {GREEK.get(name.text, name.text) for name in names if not name.subscripts and name.text not in fields}
    bare -= {GREEK.get(call.parts[0].text) for call in nodes(sides, "call") if call.text}
    ordinary = any(name.primes or name.dots for name in names if field_of(name, fields, indexed))
    ordinary = ordinary or any(node.primes for node in nodes(sides, "derivative"))
    stated |= _subscripts(sides, fields, indexed, stated | bare & set(COORDINATES), ordinary or bool(stated), bare)
    primed = ""
    if ordinary:
        dotted = any(name.dots for name in names)
        stated |= {"t"} if dotted else set()
        if any(node.primes for node in nodes(sides, "name", "derivative")):
            primed = _variable_of_primes(sides, fields, stated - set("t" * dotted), bare - set("t" * dotted), dotted)
    if primed == "t" and any(name.text in fields and "t" in name.subscripts for name in names):
        raise two_readings(f"{fields[0]}'", f"{fields[0]}_x", f"{fields[0]}_t")
    if any(nodes(sides, "laplacian")) and len((stated | bare & set(COORDINATES)) - {"t"}) < 2 - _has_arguments(
        sides, fields
    ):
        u = fields[0]
        raise InputError(
            f"the Laplacian does not say how many dimensions there are; write {u}_xx or {u}_xx + {u}_yy, "
            f"or name the variables, as in {u}_t = Δ{u}(t, x, y)"
        )
    products = (
        name.text for name in names if set(name.text) <= {*COORDINATES, *stated, *fields} and not name.subscripts
    )
    independent = stated | set(primed) | (set("".join(products)) & set(COORDINATES) - set(fields))
    if not independent:
        raise InputError(f"the equation has no variable; write a derivative as in {EXAMPLE}")
    if clash := independent & {GREEK.get(field, field) for field in fields}:
        raise InputError(f"'{min(clash)}' is both a field and a variable; give them different letters")
    return Roles(tuple(sorted(independent, key=lambda z: (z != "t", z))), fields, primed, indexed)


def field_of(name: Node, fields: Iterable[str], indexed: bool) -> str | None:
    """The field that a name ends in: the u of `uu_x` or `ku'`."""
    head = head_and_subscript(name, indexed)[0]
    ends = [field for field in fields if head == field or (head.endswith(field) and head not in GREEK)]
    return max(ends, key=len, default=None)


def _operand(node: Node) -> Node:
    while node.kind in ("derivative", "laplacian", "call"):
        node = node.parts[0]
    return node


def _fields(sides: Sides, indexed: bool) -> tuple[str, ...]:
    """One for each equation, from the names that are differentiated. `c_p` and `K'(u)` need not be."""
    names, count = list(nodes(sides, "name")), len(sides)
    operands = [_operand(node) for node in nodes(sides, "derivative", "laplacian")]
    marks = [(name, *head_and_subscript(name, indexed)) for name in names]
    plain = [head for name, head, subscript in marks if not (subscript or name.primes or name.dots or name in operands)]
    # The lower a head's rank, the surer it is a field.
    ranks, marked = dict[str, int](), dict[str, set[int]]()
    for name, head, subscript in marks:
        letters = letters_of(subscript)
        if name.primes or name.dots or name in operands or letters:
            sure = name.primes or name.dots or name in operands or set(letters or "") <= USUAL_SUBSCRIPTS
            head = _without_factor(head, [each for _, each, _ in marks], plain)
            ranks[head] = min(ranks.get(head, 2), 2 * (not sure))
            marked.setdefault(head, set()).add(id(name))
    called = {id(call.parts[0]) for call in nodes(sides, "call")}
    for name, *arguments in (call.parts for call in nodes(sides, "call")):
        head = head_and_subscript(name, indexed)[0]
        if head in ranks and marked[head] <= called and head not in (*USUAL_FIELDS, *COORDINATES):
            of_field = any(part.text in ranks for each in arguments for part in each.walk() if part.kind == "name")
            ranks[head] = max(ranks[head], 3 if of_field else 1)
    # The K of K_u is a function if K(u) stands beside it.
    for call in nodes(sides, "call"):
        if (head := call.parts[0].text) in ranks and ranks[head] == 2 and call.text:
            ranks[head] = 3
    names_inside = (part for each in operands for part in each.walk() if part.kind == "name" and id(part) not in called)
    inside = [part.text for part in names_inside if not part.subscripts]
    unnamed = [head for head in dict.fromkeys(inside) if head not in ranks and head not in COORDINATES]
    for head in unnamed:
        ranks[head] = 1 if head in USUAL_FIELDS else 2
    for highest in range(3):
        if len(fields := tuple(head for head, rank in ranks.items() if rank <= highest)) >= count:
            break
    if len(fields) > count:
        # A coefficient such as k_x or D_y is never written without its subscript.
        sure_fields = {*plain, *(head for _, head, subscript in marks if subscript.startswith("t"))}
        likely = tuple(head for head in fields if head in sure_fields or head not in COEFFICIENTS)
        fields = likely if len(likely) == count else fields
    if len(fields) != count:
        said = f"the derivatives of {', '.join(fields)}" if fields else "no derivative"
        raise InputError(
            f"{count} equation{'s' * (count > 1)} with {said}; write one for each field, with derivatives as "
            f"subscripts and * between factors, as in {EXAMPLE}"
        )
    return fields


def _without_factor(head: str, heads: list[str], plain: list[str]) -> str:
    """The field in `uu_x`, `xy'` or `mx''`. A head such as `psi` or `Ca` is one name."""
    if head in GREEK or len(head) == 1:
        return head
    if ends := [
        each for each in heads if each != head and head.endswith(each) and (each in GREEK or each[-1].isdigit())
    ]:
        return max(ends, key=len)
    last, before = head[-1], head[:-1]
    if not last.isalpha() or (len(before) > 2 and before[:-1] not in GREEK and before not in GREEK):
        return head
    if set(before) <= {*COORDINATES, last}:
        return last
    elsewhere = any(each != head and each.endswith(last) and each not in GREEK for each in heads)
    return last if elsewhere and head not in plain else head


def _own(name: Node, arguments: Sequence[Node], fields: Sequence[str]) -> list[str]:
    """The variables in `u(t, x)` or `y'(s)`."""
    letters = [GREEK.get(each.text, each.text) for each in arguments if each.kind == "name" and not each.subscripts]
    plain = len(letters) == len(arguments) and all(len(z) == 1 and z not in fields for z in letters)
    return letters if plain and field_of(name, fields, False) else []


def _has_arguments(sides: Sides, fields: Sequence[str]) -> bool:
    return any(_own(call.parts[0], call.parts[1:], fields) for call in nodes(sides, "call"))


def _subscripts(
    sides: Sides, fields: Sequence[str], indexed: bool, known: set[str], other: bool, bare: set[str]
) -> set[str]:
    """The variables in the fields' subscripts. `T_inf` is a constant, and so is `T_a` beside an `other` notation."""
    marked = [(name, field_of(name, fields, indexed)) for name in nodes(sides, "name")]
    lists = {n: z for n, field in marked if field and (z := letters_of(head_and_subscript(n, indexed)[1]))}
    usual = known | (set(COORDINATES) - set(fields) if other else USUAL_SUBSCRIPTS)
    usual |= {z for each in lists.values() for z in each if (each == z * len(each) and (len(each) > 1 or z in bare))}
    found = {z for each in lists.values() if set(each) <= usual for z in each}
    for name, letter in lists.items():
        if len(letter) == 1 and letter not in usual and not other:
            text, pair = f"{name.text}_{letter}", {name.text, name.subscripts}
            differences = (each for each in nodes(sides, "sum") if len(each.parts) == 2)
            if (
                any({_signless(p).subscripts or _signless(p).text for p in each.parts} == pair for each in differences)
                and found
            ):
                raise two_readings(text, f"d{name.text}/d{letter} for the derivative", f"{name.text}_0 for a constant")
            found.add(letter)
    return found if found or other else set("".join(lists.values()))


def _signless(node: Node) -> Node:
    return node.parts[0] if node.kind == "negative" else node


def _variable_of_primes(sides: Sides, fields: Sequence[str], stated: set[str], bare: set[str], dotted: bool) -> str:
    """The one that the equation names; else x for y, and t for any other field."""
    free = set(COORDINATES) - set(fields) - set("t" * dotted)
    words = (name.text for name in nodes(sides, "name") if not name.subscripts and name.text not in GREEK)
    within = {z for word in words if len(word) <= 3 and set(word[1:]) <= {*free, *fields} for z in word if z in free}
    named = sorted((stated - {"t"} or stated) or bare & free or within)
    if len(named) > 1:
        first, u = named[0], fields[0]
        raise two_readings(f"{u}'", f"d{u}/d{first} with another name for {named[1]}", f"d{u}/d{named[1]}")
    if named:
        return named[0]
    for letter in (z for z in DOUBTFUL if z in bare and "x" not in fields):
        spellings = {letter, *(name for name, greek in GREEK.items() if greek == letter)}
        if (role := _doubtful_role(sides, spellings, fields)) == "variable":
            return letter
        if role == "either":
            u = fields[0]
            raise two_readings(letter, f"d{u}/d{letter} if it is the variable", f"d{u}/dt if it is a constant")
    return "x" if (dotted or "y" in fields) and "x" not in fields else "t"


def _doubtful_role(sides: Sides, spellings: set[str], fields: Sequence[str]) -> str:
    """A radius multiplies the highest derivative or divides a lower one. A rate stands in a law of first order."""

    def holds(node: Node) -> bool:
        return any(part.kind == "name" and part.text in spellings and not part.subscripts for part in node.walk())

    order = max(node.primes for node in nodes(sides, "name", "derivative"))
    if any(field.lower() in spellings for field in fields):
        return "variable"
    radial = bool(spellings & set("rξ"))
    for product in nodes(sides, "product"):
        primes = max(part.primes for part in product.walk())
        beside = [part for part in product.parts if holds(part) and not any(each.primes for each in part.walk())]
        divides = any(each.kind == "inverse" and holds(each) for part in beside for each in part.walk())
        if beside and primes and (primes == order or divides):
            return "variable" if radial and order > 1 else "either"
    in_function = any(map(holds, nodes(sides, "function", "call"))) and not spellings & set("rs")
    of_it = any(
        call.parts[1:] and call.parts[1].kind == "name" and holds(call.parts[1]) for call in nodes(sides, "call")
    )
    return "variable" if of_it else "either" if in_function or (radial and order > 1) else "constant"
