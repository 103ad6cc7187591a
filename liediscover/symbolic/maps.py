"""Finite point transformations, such as x → −x with u → 1 − u."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

import sympy as sp

from liediscover.errors import InputError
from liediscover.notation.pretty import pretty
from liediscover.notation.typed import read_formula
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.ring import vanishes

# Variable name to its new value, without those that stay.
Images = Mapping[str, sp.Expr]
ARROW = re.compile(r"->|→|↦|\\to\b|\\mapsto\b")


@dataclass(frozen=True, repr=False)
class Map:
    """Each variable in `images` is replaced by its formula, all at once."""

    images: dict[str, sp.Expr]

    def __repr__(self) -> str:
        return ", ".join(f"{name} → {pretty(value)}" for name, value in self.images.items())


def map_defects(equation: Equation, images: Images) -> list[sp.Expr]:
    """What the image of a solution leaves of each equation."""
    space = equation.space
    new = {name: images.get(name, z) for name, z in zip(space.variables, space.symbols, strict=True)}
    stretch = sp.Matrix([[space.total_derivative(new[b], a) for b in space.independent] for a in space.independent])
    chain = dict(zip(space.independent, stretch.inv().tolist(), strict=True))

    @cache
    def moved(name: str) -> sp.Expr:
        field, letters = space.split(name)
        if not letters:
            return new.get(name, sp.Symbol(name))
        lower = moved(space.derivative(field, letters[:-1]))
        steps = zip(chain[letters[-1]], space.independent, strict=True)
        return sp.Add(*(c * space.total_derivative(lower, along) for c, along in steps if c))

    return [equation.on_solutions(f.xreplace({z: moved(z.name) for z in f.free_symbols})) for f in equation.residuals]


def keeps(equation: Equation, images: Images) -> bool:
    """Whether the map is proved to carry solutions to solutions."""
    return all(defect == 0 or vanishes(defect) for defect in map_defects(equation, images))


def read_map(given: Map | Mapping[str, Any] | str, space: JetSpace) -> Map:
    """From `"x -> -x, u -> 1 - u"` or `{"x": "-x"}`."""
    if isinstance(given, str):
        pairs = [ARROW.split(part) for part in re.split("[,;]", given) if part.strip()]
        if any(len(pair) != 2 for pair in pairs):
            raise InputError(f"cannot read the map {given!r}; write it as in 'x -> -x, u -> 1 - u'")
        given = {name.strip(): value for name, value in pairs}
    texts = given.images if isinstance(given, Map) else given
    if unknown := [name for name in texts if name not in space.variables]:
        raise InputError(f"'{unknown[0]}' is no variable that a map can change; use {', '.join(space.variables)}")
    images = {
        name: read_formula(str(texts[name]), space.variables + space.constants)
        for name in space.variables
        if name in texts
    }
    whole = sp.Matrix([images.get(z.name, z) for z in space.symbols])
    if whole.jacobian(space.symbols).det() == 0:
        raise InputError(f"{Map(images)} cannot be undone, so it is no symmetry; to swap two variables, name both")
    return Map({name: value for name, value in images.items() if value != sp.Symbol(name)})
