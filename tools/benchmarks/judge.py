"""A result against the algebra that its problem is known to have."""

from collections.abc import Sequence
from typing import Any

import sympy as sp

from liediscover import Result
from liediscover.algebra.exact import proves
from liediscover.notation.parse import parse
from liediscover.problems.catalog import Problem
from liediscover.symbolic.generator import Field
from liediscover.training.metrics import SAME_ANGLE, GrassmannDistance, field_values

# The coefficient of each term, by left side and term.
Terms = dict[tuple[str, sp.Expr], float]


def terms_of(solved: dict[str, sp.Expr]) -> Terms:
    sums = {lhs: sp.expand(rhs).as_coefficients_dict() for lhs, rhs in solved.items()}
    return {(lhs, term): float(c) for lhs, terms in sums.items() for term, c in terms.items() if c}


def distance(found: Sequence[Field], known: Sequence[Field], problem: Problem) -> float:
    """The Grassmann distance from the `known` directions to the span of the `found` ones."""
    return float(GrassmannDistance()(field_values(found, problem.box), field_values(known, problem.box)))


def judged(result: Result, problem: Problem, angle: float = SAME_ANGLE) -> dict[str, Any]:
    """A claimed generator is exact if sympy proves it for the true equation.

    It is false if it is neither exact nor within `angle` of the known algebra.
    """
    claimed, known = [generator.components for generator in result.generators], problem.generators
    inexact = [field for field in claimed if not proves(problem.equation, field)]
    names = result.space.variables
    unrounded = [{name: parse(text, names) for name, text in field.items()} for field in result.details["unrounded"]]
    return {
        "claimed": len(claimed),
        "found": sum(distance(claimed, [field], problem) <= angle for field in known),
        "exact": len(claimed) - len(inexact),
        "false": sum(distance(known, [field], problem) > angle for field in inexact),
        "unrounded_grassmann": distance(unrounded, known[: problem.in_paper], problem),
        "status": result.status,
    }
