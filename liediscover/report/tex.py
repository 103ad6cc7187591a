r"""A result as LaTeX, to `\input` into a paper."""

from collections.abc import Iterator

from liediscover.notation.latex import latex_equations, latex_field, latex_name, latex_text
from liediscover.report import consequences, typed
from liediscover.report.names import Names
from liediscover.report.phrases import Line, commutator_table, family_line, headline, motion_noun
from liediscover.result import Result, is_typed_run, labelled

# A wider table would not fit a page, so the commutators of more generators are listed.
WIDEST_TABLE = 7
# A formula's line is broken beyond about so many characters of LaTeX.
LINE = 110


def tex(result: Result) -> str:
    parts = (
        _heading(result),
        _law(result),
        _generators(result),
        _remarks(result),
        _commutators(result),
        _following(result),
    )
    return "\n\n".join(text for lines in parts if (text := "\n".join(lines))) + "\n"


def _heading(result: Result) -> Iterator[str]:
    yield f"% Written by liediscover; needs amsmath. {headline(result)}"


def _law(result: Result) -> Iterator[str]:
    if result.equation:
        yield f"The {'' if is_typed_run(result) else 'fitted '}equation is"
        yield _aligned([_broken(each).replace(" = ", " &= ", 1) for each in latex_equations(result.equation.solved)])
        if assumed := result.details.get("data", {}).get("assumed"):
            yield f"It is taken where {latex_text(', '.join(assumed))}."


def _generators(result: Result) -> Iterator[str]:
    rows = [
        rf"{latex_name(label)} &= {_broken(latex_field(g.components))} && \text{{{latex_text(g.name)}}}"
        for label, g in labelled(result).items()
    ]
    exact, approximate = rows[: len(result.generators)], rows[len(result.generators) :]
    motion = f"exact {motion_noun(result)}"
    if exact:
        yield f"The {motion if result.space.is_static else 'generator'}s are\n{_aligned(exact)}"
    else:
        yield f"No {motion if result.space.is_static else 'symmetry'} is confirmed."
    if approximate:
        noun = f"{motion_noun(result)}s" if result.space.is_static else "generators"
        yield f"The approximate {noun} are\n{_aligned(approximate)}"
    if result.uncertain:
        yield "Undecided are\n" + _aligned([f"& {_broken(latex_field(g.components))}" for g in result.uncertain])


def _remarks(result: Result) -> Iterator[str]:
    for label, generator in labelled(result).items():
        if generator.reason:
            yield f"${latex_name(label)}$: {latex_text(generator.reason)}."
    for family in result.families:
        yield f"Infinite family ({latex_text(family.name)}): {_prose(family_line(family, result))}."
    yield from (f"Uncertain: {latex_text(note)}." for note in result.details.get("notes", ()))


def _commutators(result: Result) -> Iterator[str]:
    if not result.commutators:
        return
    names = [latex_name(f"v{i + 1}") for i in range(len(result.generators))]
    table = [[" ".join(cell) for cell in row] for row in commutator_table(result)]
    if len(names) <= WIDEST_TABLE:
        yield f"The commutators are\n\\[\n\\begin{{array}}{{c|{'c' * len(names)}}}"
        yield rf"  [\cdot, \cdot] & {' & '.join(names)} \\ \hline"
        yield from (rf"  {name} & {' & '.join(row)} \\" for name, row in zip(names, table, strict=True))
        yield "\\end{array}\n\\]"
    else:
        entries = (f"$[{names[c.left]}, {names[c.right]}] = {table[c.left][c.right]}$" for c in result.commutators)
        yield "{\\raggedright The commutators that do not vanish are\n" + ",\n".join(entries) + ".\\par}"
    if any(entry.equals is None for entry in result.commutators):
        yield r"A star $\ast$ marks a bracket that the listed generators do not spell."


def _following(result: Result) -> Iterator[str]:
    for key, title in consequences.TITLES.items():
        if items := consequences.page_items(result, key, Names()):
            yield f"{title}:\n\\begin{{itemize}}\\raggedright"
            yield from (
                rf"  \item {_prose(line)}" + f" ({latex_text(remark)})" * bool(remark) for line, remark, _ in items
            )
            yield r"\end{itemize}"
    for _, title, about, lines in typed.sections(result):
        yield f"\n{title}. {latex_text(about)}"
        if lines:
            yield from (
                r"\begin{itemize}\raggedright",
                *(rf"  \item {_prose(line)}" for line in lines),
                r"\end{itemize}",
            )


def _broken(pieces: list[str]) -> str:
    lines = [pieces[0]]
    for piece in pieces[1:]:
        if len(lines[-1] + piece) > LINE:
            lines.append(piece)
        else:
            lines[-1] += f" {piece}"
    return " \\\\\n    &\\quad ".join(lines)


def _aligned(rows: list[str]) -> str:
    return "{\\allowdisplaybreaks\\begin{align*}\n  " + " \\\\\n  ".join(rows) + "\n\\end{align*}}"


def _prose(line: Line) -> str:
    return "".join(latex_text(part) if isinstance(part, str) else f"${' '.join(part)}$" for part in line)
