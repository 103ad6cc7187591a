"""What the terminal, the page and the LaTeX export all say about a result."""

import re
from typing import Any

from liediscover.algebra.commutators import Commutator
from liediscover.algebra.families import UNKNOWNS, Family
from liediscover.report.inspection import counted
from liediscover.result import Result
from liediscover.symbolic.latex import latex_equations, latex_field, latex_name, latex_summands
from liediscover.symbolic.written import read_field, read_formula

PROVED = "shown with sympy for the fitted equation, which the data support but cannot prove."
# A line of prose, whose formulas are lists of LaTeX pieces.
Line = list[str | list[str]]


def headline(result: Result) -> str:
    noun = "exact invariance" if result.space.is_static else "generator"
    count = counted(len(result.generators), noun, f"{noun}s")
    if result.status == "uncertain":
        return f"{count} confirmed; the full number is uncertain"
    if result.families:
        return f"{count} of an infinite algebra"
    return count if result.generators else f"No {noun if result.space.is_static else 'symmetry'} found."


def network_law(surrogate: dict[str, Any]) -> str:
    return f"a network relating {', '.join(surrogate['depends_on'])}"


def family_line(family: Family, result: Result) -> Line:
    """A family's description, with its formulas typeset."""
    if not (found := re.fullmatch(r"(.*∂.*?)(, for (?:any|infinitely many) )(.*?)(?: with (.*))?", family.description)):
        return [family.description]
    formula, words, functions, conditions = found.groups()
    unknowns = re.findall(rf"[{''.join(UNKNOWNS)}](?:_\w+)?", family.description)
    line: Line = [latex_field(read_field(formula, result.space.variables, unknowns)), words]
    line.append([re.sub(r"\w+", lambda name: latex_name(name[0]), functions)])
    sides = (condition.split(" = ") for condition in (conditions.split(" and ") if conditions else ()))
    solved = {lhs: read_formula(rhs, [*result.space.variables, *unknowns]) for lhs, rhs in sides}
    for i, pieces in enumerate(latex_equations(solved)):
        line += [" and " if i else " with ", pieces]
    return line


def commutator_table(result: Result) -> list[list[list[str]]]:
    """The pieces of [v_row, v_column]. A star stands for a bracket that the listed generators do not spell."""
    table = [[["0"] for _ in result.generators] for _ in result.generators]
    for entry in result.commutators:
        table[entry.left][entry.right], table[entry.right][entry.left] = _bracket(entry, 1), _bracket(entry, -1)
    return table


def _bracket(entry: Commutator, sign: int) -> list[str]:
    if entry.equals is None:
        return [r"\ast"]
    return latex_summands((sign * c, latex_name(f"v{k + 1}")) for k, c in entry.equals.items())
