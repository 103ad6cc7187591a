"""Tokens, the preorder trees that they spell, and the mask that keeps a tree valid."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from itertools import product

import numpy as np
import sympy as sp

from liediscover.arrays import Array

Tree = tuple[int, ...]
# The fitted constants that a function can take for a variable: (name of the function, variable) to values.
Constants = Callable[[str, sp.Symbol], list[float]]

BINARY: dict[str, Callable[[sp.Expr, sp.Expr], sp.Expr]] = {
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
}
UNARY: dict[str, Callable[[sp.Expr], sp.Expr]] = {
    "square": lambda a: a**2,
    "cube": lambda a: a**3,
    "sqrt": sp.sqrt,
    # Most of these are judged once and dropped, so sympy is spared its search for simplifications.
    **{function.__name__: partial(function, evaluate=False) for function in (sp.exp, sp.log, sp.sin, sp.cos)},
}
# `pow z` is z^c and `const z` is c·z, each with a fitted constant c.
FITTED = ("pow", "const")
RATED = ("exp", "sin", "cos")
TRANSCENDENTAL = ("sqrt", "log", "pow", *RATED)
HIGHEST_POWER = 6


class Vocabulary:
    """Token i is `names[i]`; the variables come first, then 1. The index `len(names)` pads a tree."""

    def __init__(self, variables: Sequence[str], operators: Sequence[str], constants: bool, max_tokens: int) -> None:
        self.variables, self.constants, self.max_tokens = tuple(variables), constants, max_tokens
        self._arguments = (variables, operators, constants, max_tokens)
        # The starting library is spelled with 1 and mul even where the policy may not use them.
        self.names = (*variables, "1", "const", *dict.fromkeys(["mul", *operators]))
        self._offered = {*variables, *operators, *(("1", "const") if constants else ())} - (
            set() if constants else {"pow"}
        )
        self.arity = [2 if name in BINARY else int(name in UNARY or name in FITTED) for name in self.names]
        self.mask, self.open_slots = cache(self._mask), cache(self._open_slots)
        self._read = cache(self._spelled)

    def __reduce__(self) -> tuple[type, tuple]:
        return Vocabulary, self._arguments

    def __len__(self) -> int:
        return len(self.names)

    def spell(self, monomial: sp.Expr) -> Tree:
        factors = [str(base) for base, power in monomial.as_powers_dict().items() for _ in range(power)]
        return tuple(map(self.names.index, ["mul"] * (len(factors) - 1) + factors))

    def _open_slots(self, prefix: Tree) -> int:
        """The arity counter K = 1 + Σ (arity − 1). A tree is complete at zero."""
        return 1 + sum(self.arity[token] - 1 for token in prefix)

    def _mask(self, prefix: Tree) -> Array:
        """The tokens that may follow `prefix`: those that can still be completed, and that the priors allow."""
        ancestors: list[list[int]] = []  # [token, children still missing]
        for token in prefix:
            if ancestors:
                ancestors[-1][1] -= 1
            ancestors.append([token, self.arity[token]])
            while ancestors and not ancestors[-1][1] and not self.arity[token]:
                ancestors.pop()
        path = [self.names[token] for token, _ in ancestors]
        first_child = bool(ancestors) and ancestors[-1][1] == self.arity[ancestors[-1][0]]
        room = self.max_tokens - len(prefix) - self.open_slots(prefix)
        allowed = [
            name in self._offered and arity <= room and self._plausible(name, path, first_child)
            for name, arity in zip(self.names, self.arity, strict=True)
        ]
        return np.array(allowed)

    def _plausible(self, name: str, path: list[str], first_child: bool) -> bool:
        parent = path[-1] if path else None
        if parent in FITTED:
            return name in self.variables
        if name == "const":
            return parent in RATED
        if name == "1":
            return first_child and parent in ("add", "sub", "div")
        if name in ("add", "sub"):
            # The criterion forms sums of terms by itself.
            return any(ancestor != "mul" for ancestor in path)
        return name not in TRANSCENDENTAL or not any(ancestor in TRANSCENDENTAL for ancestor in path)

    def terms(self, tree: Tree, constants: Constants) -> list[sp.Expr]:
        """The smooth functions that `tree` spells, without a numeric factor: one for each choice of its constants."""
        spelled = (expr.as_coeff_Mul()[1] for expr in self._read(tree, "", constants))
        return [term for term in spelled if term.free_symbols and _smooth(term)]

    def _spelled(self, tree: Tree, parent: str, constants: Constants) -> list[sp.Expr]:
        name, rest = self.names[tree[0]], tree[1:]
        if name in FITTED:
            z = sp.Symbol(self.names[rest[0]])
            values = [sp.Float(value, 17) for value in constants(parent if name == "const" else name, z)]
            return [value * z if name == "const" else z**value for value in values]
        if name in BINARY:
            end = next(i for i in range(1, len(rest)) if not self.open_slots(rest[:i]))
            left, right = self._read(rest[:end], "", constants), self._read(rest[end:], "", constants)
            return [BINARY[name](a, b) for a, b in product(left, right)]
        if name in UNARY:
            inner = self._read(rest, name if self.names[rest[0]] == "const" else "", constants)
            return [UNARY[name](a) for a in inner if a.free_symbols]
        return [sp.S.One if name == "1" else sp.Symbol(name)]


def _smooth(term: sp.Expr) -> bool:
    """√(x²) and log(x²) are finite at almost every sample, yet have a kink that makes x/|x| a false constant."""
    if not term.args:
        return bool(term.is_Symbol or term.is_real)
    if (term.is_Pow and not term.exp.is_Integer) or term.func is sp.log:
        if term.args[0].is_Mul or term.args[0].is_Pow:
            return False
    elif term.is_Pow and abs(term.exp.p) > HIGHEST_POWER:
        return False
    return all(map(_smooth, term.args))
