"""An algebra's structure, and a typed equation's solutions and special cases, for the terminal and for typesetting."""

from collections.abc import Iterator, Mapping
from typing import Any

import sympy as sp

from liediscover.notation.latex import latex, latex_equations, latex_field, latex_name, latex_summands
from liediscover.notation.parse import parse_freely
from liediscover.notation.pretty import combination, pretty
from liediscover.report.inspection import counted
from liediscover.report.phrases import Line, joined, parsed
from liediscover.result import Result
from liediscover.symbolic.budget import within
from liediscover.symbolic.generator import field_text

# The terminal shows so many solutions and cases, and so many characters of a case's generators.
MOST_SOLUTIONS, MOST_CASES, WIDTH = 6, 12, 110
# The adjoint table is typeset for algebras up to this dimension, if it takes no more than this time.
WIDEST_ADJOINT, ADJOINT_SECONDS = 6, 0.5


def lines(result: Result, with_structure: bool) -> Iterator[str]:
    details = result.details
    if with_structure and (structure := details.get("structure")) and len(structure["members"]) > 1:
        yield f"Algebra    {_structure_phrase(result, structure)}"
    yield from lowering_lines(details.get("lowered"))
    yield from solution_lines(details.get("solutions", ()))


def _structure_phrase(result: Result, structure: Mapping[str, Any]) -> str:
    def spanned(key: str) -> str:
        sums = (combination((parse_freely(w), f"v{int(k) + 1}") for k, w in row.items()) for row in structure[key])
        return ", ".join(sums)

    parts = ["beside the family, " * bool(result.families) + structure["name"]]
    if len(structure["centre"]) < len(structure["members"]):
        series = structure["derived_series"]
        parts += [f"derived series {' > '.join(map(str, series))}"] * (len(series) > 1)
        parts += [f"centre {spanned('centre')}"] * bool(structure["centre"])
        parts += [f"Levi factor {spanned('levi')}"] * bool(structure["levi"] and structure["radical"])
    return "; ".join(parts)


def _equalities(texts: Mapping[str, str]) -> str:
    return ", ".join(f"{name} = {pretty(value)}" for name, value in parsed(texts).items() if str(value) != name)


def solution_lines(solutions: Any) -> Iterator[str]:
    for i, each in enumerate(solutions[:MOST_SOLUTIONS]):
        yield f"{'Solutions' * (not i):<11}{_equalities(each['fields'])}"
    if len(solutions) > MOST_SOLUTIONS:
        yield f"{'':<11}and {len(solutions) - MOST_SOLUTIONS} more in the report"


def lowering_lines(lowered: Mapping[str, Any] | None) -> Iterator[str]:
    for step in lowered["steps"] if lowered else ():
        by = field_text(parsed(step["generator"]))
        yield f"Lowered    by {by} to {_equalities(step['equation'])}, where {_equalities(step['invariants'])}"
    for relation in lowered["relations"] if lowered else ():
        yield f"Integral   {pretty(parse_freely(relation))} = 0"


def case_lines(result: Result) -> Iterator[str]:
    if (cases := result.details.get("cases")) is None:
        return
    yield cases_heading(result)
    for case in cases[:MOST_CASES]:
        members = {i for family in case["families"] for i in family["members"]}
        formulas = [field_text(parsed(g["components"])) for i, g in enumerate(case["generators"]) if i not in members]
        listing = ";  ".join(formulas)
        shown = f":  {listing}" if formulas and len(listing) <= WIDTH else ", listed in the report" * bool(formulas)
        yield f"  {_condition(result, case['when'])}   {_size(case)}{shown}"
    if len(cases) > MOST_CASES:
        yield f"  and {len(cases) - MOST_CASES} more in the report"


def cases_heading(result: Result) -> str:
    complete, forms = result.details.get("cases_complete"), bool(result.space.functions)
    if not result.details["cases"]:
        return (
            "No value of the constants gives more symmetries."
            if complete
            else "No special case was found, though there may be some."
        )
    known = "this list is complete" if complete else "this list is not known to be complete"
    return f"Special cases with more symmetries ({'up to shifts and scalings; ' * forms}{known})"


def _left_side(result: Result, name: str, value: sp.Expr) -> str:
    """A function is shown with its argument, which is z if the equation applies it to a formula."""
    if (arguments := dict(result.space.functions).get(name)) is None:
        return name
    return f"{name}({arguments[0] if arguments[0].isidentifier() else 'ζ' if value.has(sp.Symbol('ζ')) else 'z'})"


def _condition(result: Result, when: Mapping[str, str]) -> str:
    return ", ".join(f"{_left_side(result, name, value)} = {pretty(value)}" for name, value in parsed(when).items())


def _size(case: Mapping[str, Any]) -> str:
    dimension, found = case["dimension"], len(case["generators"])
    if dimension == "infinite":
        beside = found - sum(len(family["members"]) for family in case["families"])
        return f"{beside} and an infinite family" if case["whole"] else "infinitely many"
    return counted(found, "generator", "generators") if dimension in (found, None) else f"{found} of {dimension} found"


def sections(result: Result) -> Iterator[tuple[str, str, str, list[Line]]]:
    """For the page and the LaTeX export: the key of each section, its title, a sentence on it, and its items."""
    details = result.details
    if solutions := details.get("solutions"):
        about = "Each was checked by substitution, and holds wherever it is real. A new letter is any constant."
        yield "solutions", "Exact solutions", about, [joined(latex_equations(parsed(s["fields"]))) for s in solutions]
    if lowered := details.get("lowered"):
        items = [_step_line(step) for step in lowered["steps"]]
        items += [[[latex(parse_freely(relation)), "= 0"]] for relation in lowered["relations"]]
        about = "Only quadratures are left." if lowered["quadratures"] else "The symmetries do not suffice to solve it."
        yield "lowered", "Reduction of the order", about, items
    if details.get("cases") is not None:
        yield (
            "cases",
            "Special cases",
            f"{cases_heading(result).rstrip('.')}.",
            [_case_line(result, c) for c in details["cases"]],
        )
    if (structure := details.get("structure")) and len(structure["members"]) > 1:
        phrase = _structure_phrase(result, structure)
        yield "structure", "Structure", f"The algebra: {phrase}.", list(_adjoint_lines(result))


def _step_line(step: Mapping[str, Any]) -> Line:
    named = {name: value for name, value in parsed(step["invariants"]).items() if str(value) != name}
    return [
        *("Under ", latex_field(parsed(step["generator"])), ": "),
        *joined(latex_equations(named)),
        " gives ",
        *joined(latex_equations(parsed(step["equation"]))),
    ]


def _case_line(result: Result, case: Mapping[str, Any]) -> Line:
    fields = joined([latex_field(parsed(g["components"])) for g in case["generators"]])
    return [*joined(latex_equations(parsed(case["when"]))), f" has {_size(case)}" + ": " * bool(fields), *fields]


def _adjoint_lines(result: Result) -> Iterator[Line]:
    """The entries of the adjoint table that are not the generator itself."""
    if (algebra := result.algebra) is None or algebra.dimension > WIDEST_ADJOINT:
        return
    for i, row in zip(algebra.members, within(ADJOINT_SECONDS, algebra.adjoint_table) or [], strict=False):
        images = [
            [f"{latex_name(f'v{j + 1}')} \\to", *latex_summands((w, latex_name(f"v{k + 1}")) for k, w in image.items())]
            for j, image in zip(algebra.members, row, strict=True)
            if image != {j: 1}
        ]
        if images:
            yield [[rf"\mathrm{{Ad}}(e^{{\epsilon {latex_name(f'v{i + 1}')}}})"], " takes ", *joined(images)]
