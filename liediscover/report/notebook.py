"""A result as a notebook typesets it, under the file's own names."""

import re

from liediscover.errors import as_keywords
from liediscover.notation.latex import latex, latex_equations, latex_field, latex_name, latex_text
from liediscover.notation.parse import parse_freely
from liediscover.report import phrases
from liediscover.report.names import Names, names_of
from liediscover.report.terminal import closing_lines, remarks
from liediscover.result import Result, labelled
from liediscover.symbolic.generator import confidence


def typeset(result: Result) -> str | None:
    """One LaTeX formula with the law, its error bars and the generators."""
    names = names_of(result)
    rows = [*_law_rows(result, names), *_coefficient_rows(result, names), *_generator_rows(result, names)]
    return _aligned(rows) if rows else None


def markdown(result: Result) -> str:
    """The same formulas, among everything that the terminal says of them."""
    names = names_of(result)
    law, generators = _law_rows(result, names) + _coefficient_rows(result, names), _generator_rows(result, names)
    before = [f"Note: {as_keywords(note)}" for note in result.details.get("data", {}).get("notes", ())]
    before += remarks(result, names)
    families = [f"Family ({family.name}): {names.text(family.description)}" for family in result.families]
    after = families + [line for section in closing_lines(result, names, all_approximate=True) for line in section]
    parts = [_aligned(law) * bool(law), _items(before), f"**{_escaped(phrases.headline(result))}**"]
    return "\n\n".join(filter(None, [*parts, _aligned(generators) * bool(generators), _items(after)]))


def _law_rows(result: Result, names: Names) -> list[str]:
    equations = latex_equations(result.equation.solved, names.latex) if result.equation else []
    return [" ".join(pieces).replace(" = ", " &= ", 1) for pieces in equations]


def _coefficient_rows(result: Result, names: Names) -> list[str]:
    return [
        rf"& \quad {latex(parse_freely(term), names.latex)} \text{{ in }} {names.latex(lhs)} "
        rf"&& {_words(f'{value} {names.unit_of_coefficient(lhs, term)}'.strip())}"
        for lhs, term, value in phrases.coefficient_rows(result.details.get("surrogate", {}))
    ]


def _generator_rows(result: Result, names: Names) -> list[str]:
    return [
        rf"{latex_name(label)} &= {' '.join(latex_field(g.components, names.latex))} && "
        + _words(f"{'approximate ' * (label[0] == 'a')}{g.name}, {names.text(confidence(g).split(';')[0])}")
        for label, g in labelled(result).items()
    ]


def _words(text: str) -> str:
    r"""Plain text inside a formula. A notebook takes any `$` for the formula's end, so signs stand outside `\text`."""
    pieces = latex_text(text.replace("$", "")).split("$")
    return "".join(f"{{}}{piece}" if i % 2 else rf"\text{{{piece}}}" for i, piece in enumerate(pieces) if piece)


def _aligned(rows: list[str]) -> str:
    return "$\\begin{aligned}" + r" \\ ".join(rows) + "\\end{aligned}$"


def _items(lines: list[str]) -> str:
    """The terminal's lines as a list. A word that fills the terminal's first column is the item's title."""
    titled = (re.sub(r"^([A-Za-z]+(?=  )|[A-Za-z]{10}(?= ))", r"\1: ", line) for line in lines)
    return "\n".join(f"{'  ' * line.startswith(' ')}- {_escaped(' '.join(line.split()))}" for line in titled)


def _escaped(text: str) -> str:
    """No text from a file becomes markup."""
    return re.sub(r"[\\`*_\[\]<>&|~$#!]", lambda sign: f"&#{ord(sign[0])};", text)
