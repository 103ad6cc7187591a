"""What follows from the symmetries, as lines of the terminal, items of the page, and figures."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from liediscover.consequences.conservation import UNNAMED
from liediscover.data.preview import Preview
from liediscover.notation.latex import Namer, latex, latex_equations, latex_field, latex_sum
from liediscover.notation.numbers import percent
from liediscover.notation.parse import parse_freely
from liediscover.notation.pretty import pretty
from liediscover.report import typed
from liediscover.report.charts import chart, panel
from liediscover.report.names import Names
from liediscover.report.phrases import Line, joined, parsed
from liediscover.result import Result, entries
from liediscover.symbolic.flow import integrated
from liediscover.symbolic.generator import field_text
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.maps import Map

TITLES = {"discrete": "Discrete symmetries", "conserved": "Conservation laws", "reductions": "Similarity reductions"}
STEPS = TITLES | {"drift": "The drift of the conserved quantities", "collapse": "The search for self-similarity"}
STEPS |= {
    "structure": "The structure",
    "solutions": "Exact solutions",
    "lowered": "The reduction of the order",
    "cases": "Special cases",
}
# Characters of a line's items, and profiles of a collapse.
WIDTH, PROFILES = 96, 6


def lines(result: Result, with_structure: bool) -> Iterator[str]:
    """One for each kind."""
    for key, title, text in (
        ("discrete", "Discrete", _map),
        ("conserved", "Conserved", _density),
        ("reductions", "Similarity", _solution),
    ):
        # A translation's own reduction says little.
        found = sorted(
            entries(result, key), key=lambda each: ("grade" in each, list(each.get("generator", {}).values()) == ["1"])
        )
        items = [text(each) + f" ({each.get('grade')})" * ("grade" in each) for each in found]
        count = max(1, int(np.searchsorted(np.cumsum([len(item) + 3 for item in items]), WIDTH)))
        if items:
            yield f"{title:<11}{';  '.join(items[:count])}" + f";  and {len(items) - count} more" * (count < len(items))
    if collapse := result.details.get("collapse"):
        yield f"Collapse   {collapse_phrase(collapse)}"
    yield from typed.lines(result, with_structure)
    yield from (f"Unfinished {phrase}" for phrase in unfinished(result))


def unfinished(result: Result) -> Iterator[str]:
    if steps := [STEPS[key].lower() for key in result.details.get("unfinished", ())]:
        yield f"{', '.join(steps)}: these ran out of time or were too hard; --algebra.seconds allows more"


def collapse_phrase(collapse: Mapping[str, Any]) -> str:
    field, residual = field_text(parsed(collapse["generator"])), percent(collapse["residual"])
    phrase = f"the data are their own image under {field}, to {residual}"
    powers = [f"{name} ~ t^{power:.3g}".replace("-", "−") for name, power in collapse.get("exponents", {}).items()]
    return phrase + f"; {', '.join(powers)}, about their origins" * bool(powers)


def page_items(result: Result, key: str, names: Names) -> list[tuple[Line, str, bool]]:
    """For each entry its formulas, a remark, and whether it is certain."""
    line = {"discrete": _map_line, "conserved": _law_line, "reductions": _reduction_line}[key]
    items = []
    for each in entries(result, key):
        remark = [each.get("name"), _drift(each), each.get("grade"), each.get("reason")]
        items.append((line(each, names.latex), names.text(", ".join(filter(None, remark))), "grade" not in each))
    return items


def _map(entry: Mapping[str, Any]) -> str:
    return str(Map(parsed(entry["map"])))


def _density(entry: Mapping[str, Any]) -> str:
    return pretty(parse_freely(entry["density"])) + f" ({entry['name']})" * (entry["name"] != UNNAMED)


def _drift(entry: Mapping[str, Any]) -> str:
    return f"drifts by {np.ptp(entry['drift']):.0e} on your data" if "drift" in entry else ""


def _solution(entry: Mapping[str, Any]) -> str:
    invariants, solution = parsed(entry["invariants"]), parsed(entry["solution"])
    names, count = list(invariants), len(solution)
    arguments = ", ".join(pretty(invariants[name]) for name in names[:-count])
    forms = (
        re.sub(rf"(?<![A-Za-z])([{''.join(names[-count:])}])\b", rf"\1({arguments})", pretty(each))
        for each in solution.values()
    )
    return ", ".join(f"{name} = {form}" for name, form in zip(solution, forms, strict=True))


def _map_line(entry: Mapping[str, Any], name: Namer) -> Line:
    return joined([[rf"{name(z)} \to {latex(value, name)}"] for z, value in parsed(entry["map"]).items()])


def _law_line(entry: Mapping[str, Any], name: Namer) -> Line:
    """In words, since any letter for a density may be that of a field."""
    density, *fluxes = (latex_sum(parse_freely(text), name) for text in (entry["density"], *entry["flux"].values()))
    words = (
        f", with the flux along {axis} " if not i else f", and along {axis} " for i, axis in enumerate(entry["flux"])
    )
    return [density, *(part for pair in zip(words, fluxes, strict=True) for part in pair)]


def _reduction_line(entry: Mapping[str, Any], name: Namer) -> Line:
    invariants = parsed(entry["invariants"])
    named = {z: value for z, value in list(invariants.items())[: -len(entry["solution"])] if str(value) != z}
    return [
        *("Under ", latex_field(parsed(entry["generator"]), name), ": "),
        *joined(latex_equations(parsed(entry["solution"]) | named, name)),
        " gives ",
        *joined([[*latex_sum(parse_freely(text), name), "= 0"] for text in entry["equations"]]),
    ]


def drift_figure(result: Result) -> Figure | None:
    if not (measured := [each for each in entries(result, "conserved") if "drift" in each][:PROFILES]):
        return None
    figure, axes = chart("t", "drift, as a share")
    for each in measured:
        axes.plot(each["times"], each["drift"], linewidth=1.2, label=each["name"])
    axes.locator_params("x", integer=False)
    axes.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1), fontsize=7)
    return figure


def collapse_figure(collapse: Mapping[str, Any], preview: Preview, space: JetSpace) -> Figure:
    """Profiles along x through the largest value, and the same once the flow has carried each to the last time."""
    field, name, grids = parsed(collapse["generator"]), space.dependent[0], preview.values
    peak = np.unravel_index(np.abs(grids[name][-1]).argmax(), grids[name].shape[1:])[1:]
    times, line = grids["t"], space.independent[1]
    per_time = {z: value / field["t"] for z, value in field.items() if z in space.variables}
    figure = Figure((5.2, 2.35))
    left, right = (panel(figure, edge, 0.45, 2.0, 1.6) for edge in (0.6, 3.1))
    for shade, i in enumerate(np.unique(np.linspace(0, len(times) - 1, PROFILES).round().astype(int))):
        points = {"t": times[i], line: grids[line]} | {
            z: grids[z][j] for z, j in zip(space.independent[2:], peak, strict=True)
        }
        points |= {z: grids[z][i, :, *peak] for z in space.dependent}
        moved, colour = integrated(per_time, points, times[-1] - times[i]), colormaps["viridis"](shade / PROFILES)
        left.plot(points[line], points[name], color=colour, linewidth=1.2)
        right.plot(moved[line], moved[name], color=colour, linewidth=1.2)
    left.set(xlabel=line, ylabel=name, title="from early (dark) to late")
    right.set(xlabel=line, xlim=left.get_xlim(), title="each carried to the last time")
    return figure
