"""Plain names for generators, from their form alone."""

import sympy as sp

from liediscover.algebra.families import SUPERPOSITION
from liediscover.algebra.multiples import LINEAR, NONLINEAR, order
from liediscover.symbolic.generator import Field
from liediscover.symbolic.jets import JetSpace

TIME = sp.Symbol("t")


def name_of(field: Field, space: JetSpace) -> str:
    """What a generator is called. It is named for what it does to t and x, if it moves them at all."""
    if space.outputs and (of_inputs := {name: value for name, value in field.items() if name not in space.outputs}):
        return _name_of_invariance(of_inputs) + " of the inputs alone" * (of_inputs == field)
    if space.is_static:
        return _name_of_invariance(field)
    moving = {name: value for name, value in field.items() if name in space.independent}
    if not moving:
        return _name_of_vertical(field, space)
    if all(value.is_number for value in moving.values()):
        kind = {(True, 1): "time translation", (False, 1): "space translation"}.get(("t" in moving, len(moving)))
        return (kind or "translation") + ("" if all(v.is_number for v in field.values()) else " with a change of field")
    if "t" not in moving and all(value.free_symbols == {TIME} for value in moving.values()):
        linear = all((value / TIME).is_number for value in moving.values())
        return "Galilean boost" if linear else "generalised Galilean boost"
    if name := _name_of_linear(moving) or _name_of_linear(field):
        return name
    coordinates = space.symbols[: len(space.independent)]
    retimes = "t" in moving and moving["t"].free_symbols == {TIME}
    if all(value.is_polynomial() and value.free_symbols <= set(coordinates) for value in moving.values()):
        degrees = {sp.total_degree(value, *coordinates) for value in moving.values()}
        if len(moving) == len(coordinates) and max(degrees) == 2:
            return "projective" if retimes else "special conformal"
        if max(degrees) == 1 and all(moving[name].has(sp.Symbol(name)) for name in moving) and len(moving) > 1:
            return "scaling in a moving frame" if retimes else "point symmetry"
    return "change of time" if retimes else "point symmetry"


def _name_of_invariance(field: Field) -> str:
    """For a table, whose variables have no roles."""
    if order(field) != LINEAR:
        return "nonlinear" if order(field) == NONLINEAR else "translation"
    linear = {name: part for name, value in field.items() if (part := value.as_coeff_Add()[1]) != 0}
    name = _name_of_linear(linear) if len(linear) == len(field) else None
    return (name or "linear") + " about a point" * (name is not None and linear != field)


def _name_of_vertical(field: Field, space: JetSpace) -> str:
    if all(value.is_number for value in field.values()):
        return "field shift"
    names = {"scaling": "field scaling", "rotation": "phase rotation"}
    if (linear := _name_of_linear(field)) in names:
        return names[linear]
    if not any(value.has(*map(sp.Symbol, space.dependent)) for value in field.values()):
        return SUPERPOSITION
    return "change of field"


def _name_of_linear(field: Field) -> str | None:
    if all((value / sp.Symbol(name)).is_number for name, value in field.items()):
        return "scaling"
    if len(field) == 2:
        (a, along_a), (b, along_b) = field.items()
        one, other = along_a / sp.Symbol(b), along_b / sp.Symbol(a)
        if one.is_number and other.is_number:
            return "rotation" if one * other < 0 else "Lorentz boost" if a == "t" else "hyperbolic rotation"
    return None
