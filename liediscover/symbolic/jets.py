"""Jet space: the variables, the fields and all derivatives of the fields."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement
from typing import Any

import sympy as sp

from liediscover.notation.parse import parse


@dataclass(frozen=True)
class JetSpace:
    """Names the coordinates. A derivative is spelled `u_txx`, its letters in the order of `independent`.

    The `constants` of a typed equation are generic: no relation holds among them. Its arbitrary `functions` each have a
    name and the text of their arguments. The `inputs` are those of the `dependent` variables that have no equation.
    The `hidden` ones are in the law but not in the data, as a pressure may be. On the graph of a function, the
    last of the `independent` variables are its `outputs`.
    """

    independent: tuple[str, ...]
    dependent: tuple[str, ...]
    constants: tuple[str, ...] = ()
    functions: tuple[tuple[str, tuple[str, ...]], ...] = ()
    inputs: tuple[str, ...] = ()
    hidden: tuple[str, ...] = ()
    outputs: tuple[str, ...] = ()

    @classmethod
    def from_json(cls, names: Mapping[str, Any]) -> "JetSpace":
        functions = tuple((name, tuple(of)) for name, of in names.get("functions", {}).items())
        constants, *roles = (tuple(names.get(key, ())) for key in ("constants", "inputs", "hidden", "outputs"))
        return cls(tuple(names["independent"]), tuple(names["dependent"]), constants, functions, *roles)

    def as_json(self) -> dict[str, Any]:
        """Constants, functions, inputs, hidden fields and outputs are left out if there are none."""
        functions = {name: list(of) for name, of in self.functions}
        further = {"constants": list(self.constants), "functions": functions, "inputs": list(self.inputs)}
        further |= {"hidden": list(self.hidden), "outputs": list(self.outputs)}
        names = {"independent": list(self.independent), "dependent": list(self.dependent)}
        return names | {key: value for key, value in further.items() if value}

    @property
    def is_generic(self) -> bool:
        """Whether a formula over it may hold constants or functions that have no value."""
        return bool(self.constants or self.functions)

    def parse(self, text: str) -> sp.Expr:
        """A formula over these names and the derivatives of the fields."""
        jets = filter(self.is_jet, re.findall(r"\w+", text))
        return parse(text, {*self.variables, *self.constants, *jets}, arbitrary=dict(self.functions))

    @property
    def variables(self) -> tuple[str, ...]:
        """The coordinates that a point symmetry moves: independent first, then dependent."""
        return self.independent + self.dependent

    @property
    def states(self) -> tuple[str, ...]:
        """The dependent variables that are no inputs."""
        return tuple(name for name in self.dependent if name not in self.inputs)

    @property
    def recorded(self) -> "JetSpace":
        """The space of the data: this one without its hidden fields."""
        return replace(self, dependent=tuple(name for name in self.dependent if name not in self.hidden), hidden=())

    @property
    def directions(self) -> tuple[str, ...]:
        """The independent variables other than time."""
        return tuple(name for name in self.independent if name != "t")

    @property
    def is_static(self) -> bool:
        """Whether this is a table's space, which has no fields and no time."""
        return not self.dependent

    @property
    def is_series(self) -> bool:
        """Whether there are fields, and only one variable for them to depend on."""
        return bool(self.dependent) and len(self.independent) == 1

    @property
    def dimensions(self) -> int:
        """Of space."""
        return 0 if self.is_static else len(self.independent) - 1

    @property
    def symbols(self) -> tuple[sp.Symbol, ...]:
        return tuple(sp.Symbol(name) for name in self.variables)

    def split(self, name: str) -> tuple[str, str]:
        """`u_xx` gives `("u", "xx")`; a variable has no letters."""
        if name in self.variables or name in self.constants:
            return name, ""
        field, _, letters = name.rpartition("_")
        return field, letters

    def derivative(self, name: str, along: str) -> str:
        """The name of the field or derivative `name`, differentiated along each letter of `along`."""
        field, letters = self.split(name)
        letters = "".join(sorted(letters + along, key=self.independent.index))
        return f"{field}_{letters}" if letters else field

    def order(self, name: str) -> int:
        return len(self.split(name)[1])

    def beyond(self, name: str, lower: str) -> str | None:
        """The letters along which `lower` is differentiated to give `name`, if it can be."""
        (field, letters), (own, fewer) = self.split(name), self.split(lower)
        further = Counter(letters) - Counter(fewer)
        return "".join(further.elements()) if field == own and further.total() == len(letters) - len(fewer) else None

    def is_jet(self, name: str) -> bool:
        field, letters = self.split(name)
        return field in self.dependent and set(letters) <= set(self.independent) and self.derivative(name, "") == name

    def jets(self, order: int) -> list[str]:
        """The fields and their derivatives up to `order`, lowest first."""
        return [self.derivative(field, along) for along in words(self.independent, order) for field in self.dependent]

    def total_derivative(self, expr: sp.Expr, along: str) -> sp.Expr:
        """D_k = ∂_k + Σ u_{Jk} ∂/∂u_J, applied once for each letter k of `along`."""
        for letter in along:
            jets = [s for s in expr.free_symbols if self.split(s.name)[0] in self.dependent]
            chain = (expr.diff(s) * sp.Symbol(self.derivative(s.name, letter)) for s in jets)
            expr = expr.diff(sp.Symbol(letter)) + sp.Add(*chain)
        return expr


def words(letters: tuple[str, ...], longest: int) -> list[str]:
    """All multi-indices over `letters` up to a length: "", "x", "y", "xx", "xy", ..."""
    return ["".join(word) for n in range(longest + 1) for word in combinations_with_replacement(letters, n)]


def monomials(symbols: tuple[sp.Symbol, ...], degree: int) -> list[sp.Expr]:
    """All monomials up to a total degree, lowest first."""
    return [sp.Mul(*chosen) for n in range(degree + 1) for chosen in combinations_with_replacement(symbols, n)]
