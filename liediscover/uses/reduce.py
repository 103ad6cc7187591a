"""The reduction of a run's equation by a generator that the user names."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import sympy as sp

from liediscover.algebra.exact import proves
from liediscover.consequences.quadratures import step_by
from liediscover.consequences.reductions import reduction
from liediscover.consequences.solutions import invariant_solutions
from liediscover.errors import InconclusiveError, InputError
from liediscover.notation.pretty import pretty
from liediscover.notation.typed import WRITTEN, is_called, read_field
from liediscover.report.phrases import parsed
from liediscover.result import Result, labelled, result_of
from liediscover.surrogate.typed import typed_law
from liediscover.symbolic.budget import within
from liediscover.symbolic.equation import Equation
from liediscover.symbolic.generator import Field, Generator, field_text, weighted_sum
from liediscover.symbolic.jets import JetSpace

SECONDS = 20


@dataclass(frozen=True, repr=False)
class ReducedEquation:
    """The `equations`, each equal to zero, that are left for the `invariants` of a `generator`.

    The last invariants are the new unknowns. For a PDE, `form` gives the fields in terms of those, and `solutions` has
    the closed forms that were found.
    """

    generator: Generator
    invariants: dict[str, sp.Expr]
    equations: list[sp.Expr]
    form: dict[str, sp.Expr]
    solutions: list[dict[str, sp.Expr]]

    def __repr__(self) -> str:
        def equalities(values: dict[str, sp.Expr]) -> str:
            return ", ".join(f"{name} = {pretty(value)}" for name, value in values.items() if str(value) != name)

        rows = [("Generator", str(self.generator)), ("Invariants", equalities(self.invariants))]
        rows += [("Equation", f"{pretty(each)} = 0") for each in self.equations]
        return "\n".join(
            f"{title:<11}{text}" for title, text in rows + [("Solution", equalities(s)) for s in self.solutions]
        )


def reduce_equation(run: Result | str | Path, generator: Generator | str) -> ReducedEquation:
    """Reduce a PDE by one variable, or a single ODE by one order.

    `generator` may use the labels of the run, as in `"v1 + c*v2"`, and any new name in it is a constant. Raises
    `InputError` if it is no symmetry of the run's equation, and `InconclusiveError` if no reduction is found.
    """
    result = result_of(run)
    if (equation := result.equation) is None:
        raise InputError("only an equation can be reduced, and this run has none; pass a run whose law is one")
    field, new = _field(generator, result)
    space = equation.space
    wider = Equation(
        JetSpace(space.independent, space.dependent, (*space.constants, *new), space.functions), equation.solved
    )
    if (holds := proves(wider, field)) is False:
        raise InputError(f"{field_text(field)} is no symmetry of {equation}; 'liediscover check' finds the nearest one")
    if space.is_series and len(space.dependent) > 1:
        raise InputError("the order is lowered only for a single ODE; eliminate the other fields first")
    step = partial(_lowered, wider, field) if space.is_series else partial(_reduced, equation, field)
    found = within(SECONDS, step) if holds else None
    if not found:
        raise InconclusiveError(
            f"{field_text(field)} has no invariants in closed form that were found, or leaves no solution unchanged; "
            "try a generator that moves the variables more simply"
        )
    return found


def _field(generator: Generator | str, result: Result) -> tuple[Field, list[str]]:
    """And the new constants in it."""
    space, listed, functions = result.space, labelled(result), dict(result.space.functions)
    text = (
        generator if isinstance(generator, str) else " + ".join(f"({c})*∂{z}" for z, c in generator.components.items())
    )
    words = dict.fromkeys(re.findall(r"(?<![\w∂])(?!d_|[eE][-+]?\d)[^\W\d]\w*", text))
    known = {
        *space.variables,
        *space.constants,
        *listed,
        *WRITTEN,
        "pi",
        "e",
        *(w for w in words if is_called(w, functions)),
    }
    new = [word for word in words if word not in known and not set(word) <= set(space.variables)]
    if labels := [word for word in words if word in listed and word not in space.variables]:
        marked = re.sub(rf"(?<!\w)({'|'.join(labels)})(?!\w)", r"∂\1", text)
        parts = read_field(marked, [*space.variables, *labels], [*space.constants, *new], functions)
        fields = (listed[name].components if name in labels else {name: sp.S.One} for name in parts)
        return weighted_sum(parts.values(), fields, space.variables), new
    return read_field(text, space.variables, [*space.constants, *new], functions), new


def _reduced(equation: Equation, field: Field) -> ReducedEquation | None:
    values = typed_law(equation, 0).samples.values
    if (
        found := reduction(equation, field, {name: float(values[name][0]) for name in equation.space.constants})
    ) is None:
        return None
    solutions = [parsed(each["fields"]) for each in invariant_solutions(equation, [found])]
    return ReducedEquation(Generator(field), found.chart.invariants, found.equations, found.chart.solution, solutions)


def _lowered(equation: Equation, field: Field) -> ReducedEquation | None:
    r, w, *_ = (name for name in "rwsvpqzmn" if name not in (*equation.space.variables, *equation.space.constants))
    if (step := step_by(equation, field, (r, w))) is None:
        return None
    residuals = [-each for each in step.lower.equation.residuals]
    return ReducedEquation(Generator(field), parsed(step.entry()["invariants"]), residuals, {}, [])
