"""What the terminal, the page and the LaTeX export all say about a result."""

import re
from collections.abc import Mapping
from math import floor, log10
from typing import Any

from liediscover.algebra.commutators import Commutator
from liediscover.algebra.families import UNKNOWNS, Family
from liediscover.notation.latex import latex_equations, latex_field, latex_name, latex_summands
from liediscover.notation.numbers import percent
from liediscover.notation.parse import parse_freely
from liediscover.notation.pretty import SHOWN_DIGITS, pretty
from liediscover.notation.typed import read_field, read_formula
from liediscover.report.inspection import counted
from liediscover.report.names import Names
from liediscover.result import Result, is_typed_run
from liediscover.thresholds import RESIDUAL_FLOOR

PROVED = "shown exactly for the fitted equation, which the data support but cannot prove."
# A fit with a larger error is given as the share that it explains.
ROUGH_FIT = 1e-2
UNDECIDED = "some laws that the data allow have these, and some do not"
# A line of prose, whose formulas are lists of LaTeX pieces.
Line = list[str | list[str]]


def parsed(texts: Mapping[str, str]) -> dict[str, Any]:
    return {name: parse_freely(text) for name, text in texts.items()}


def joined(formulas: list[list[str]]) -> Line:
    return [part for pieces in formulas for part in (", ", pieces)][1:]


def motion_noun(result: Result) -> str:
    """What a generator of a table or a model is called."""
    return "equivariance" if result.space.outputs else "invariance"


def headline(result: Result) -> str:
    noun = f"exact {motion_noun(result)}" if result.space.is_static else "generator"
    count = counted(len(result.generators), noun, f"{noun}s")
    if result.approximate and not result.space.is_static:
        return f"{len(result.generators)} certain and {approximate_heading(result)}"
    fitted = "" if is_typed_run(result) else " for the fitted law"
    if result.whole is False and isinstance(result.dimension, int):
        return f"{len(result.generators)} of {result.dimension} found{fitted}"
    if result.whole and result.families:
        beside = counted(len(result.generators) - sum(len(each.members) for each in result.families), noun, f"{noun}s")
        return f"{beside} and an infinite family: this is all of them{fitted}"
    if result.whole:
        return (
            f"{count}: this is all of them{fitted}"
            if result.generators
            else f"No symmetry found. There is none{fitted}."
        )
    if result.status == "uncertain":
        return f"{count} confirmed; the full number is uncertain"
    if result.space.inputs:
        return count.replace("generator", "simple generator")
    if result.families:
        return f"{count} of an infinite algebra"
    return count if result.generators else f"No {noun if result.space.is_static else 'symmetry'} found."


def approximate_heading(result: Result) -> str:
    noun = f"approximate {motion_noun(result)}" if result.space.is_static else "approximate generator"
    return counted(len(result.approximate), noun, f"{noun}s")


def coefficient_rows(surrogate: dict[str, Any]) -> list[tuple[str, str, str]]:
    """The left side, the term, and its coefficient to the digits that the standard error leaves."""
    listed = surrogate.get("coefficients", ()) if surrogate.get("fit_error", 0) > RESIDUAL_FLOOR else ()
    return [(each["lhs"], each["term"], with_error(each["value"], each["error"])) for each in listed]


def with_error(value: float, error: float) -> str:
    """`value ± error`, with two digits of the error."""
    digits = max(2, 2 + floor(log10(abs(value))) - floor(log10(error))) if value and error else SHOWN_DIGITS
    return re.sub(r"\.(?!\d)", "", f"{value:#.{digits}g} ± {error:#.2g}").replace("-", "−", value < 0)


def fit_phrase(surrogate: dict[str, Any]) -> str:
    """A network is judged on held-out data. An equation has so few numbers that it is judged on all."""
    error, equation = surrogate["fit_error"], surrogate["kind"] == "sparse"
    if error > ROUGH_FIT:
        return f"explains {percent(error, rest=True)} of {'the signal' if equation else 'held-out data'}"
    return f"{'residual' if equation else 'held-out error'} {error:.1e}"


def detection_limit(surrogate: dict[str, Any]) -> str | None:
    if (missed := surrogate.get("missed")) is None:
        return None
    if missed >= 1:
        return "some terms could have been missed at any size"
    return f"a term under {percent(missed)} of the left side could have been missed"


def groups_phrase(result: Result) -> str | None:
    groups = [pretty(parse_freely(text)) for text in result.details.get("groups", ())]
    for i, dimension in enumerate(result.details.get("group_dimensions", ())):
        if dimension is not None:
            groups[i] += " (free of dimensions)" if dimension == "1" else f" (in {dimension.replace('**', '^')})"
    return (
        f"The scalings leave {'these groups' if groups[1:] else 'this group'} unchanged:  {',  '.join(groups)}"
        if groups
        else None
    )


def letters_phrase(result: Result, names: Names) -> str:
    """Which letter stands for each name that is shown. Empty if they are the same."""
    inputs = result.space.inputs
    letters = [f"{letter} for {'the input ' * (letter in inputs)}{name}" for letter, name in names.changed.items()]
    return f"result.json, check and the result's attributes have {', '.join(letters)}" * bool(letters)


def hidden_phrase(result: Result) -> str:
    """Which fields of the law are not in the data. Empty if there are none."""
    if not (hidden := result.space.hidden):
        return ""
    return f"{' and '.join(hidden)} {'are' if hidden[1:] else 'is'} in the law, but not in your data"


def network_phrase(surrogate: dict[str, Any]) -> str:
    return f"a network relating {', '.join(surrogate['depends_on'])}"


def family_line(family: Family, result: Result) -> Line:
    """A family's description, with its formulas typeset."""
    if result.space.functions or not (
        found := re.fullmatch(r"(.*∂.*?)(, for (?:any|infinitely many) )(.*?)(?: with (.*))?", family.description)
    ):
        return [family.description]
    formula, words, functions, conditions = found.groups()
    unknowns = re.findall(rf"[{''.join(UNKNOWNS)}](?:_\w+)?", family.description)
    line: Line = [latex_field(read_field(formula, result.space.variables, [*unknowns, *result.space.constants])), words]
    line.append([re.sub(r"\w+", lambda name: latex_name(name[0]), functions)])
    sides = (condition.split(" = ") for condition in (conditions.split(" and ") if conditions else ()))
    solved = {
        lhs: read_formula(rhs, [*result.space.variables, *result.space.constants, *unknowns]) for lhs, rhs in sides
    }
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
