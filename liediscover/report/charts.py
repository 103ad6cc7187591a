"""The figures of a result's numbers: the spectrum, a generator's coefficients and the search's rewards.

Margins are set by hand, since an automatic layout triples the time of a report with dozens of figures.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from liediscover.criterion.library import coefficients, complexity, initial_library
from liediscover.notation.pretty import pretty
from liediscover.symbolic.generator import Field
from liediscover.symbolic.jets import JetSpace

BLUE, GREY, RED = "#1f5fa8", "#7a828c", "#b3261e"
# So many singular values are shown beyond the null ones. Zeros are drawn at the rounding error.
BEYOND, LEAST_VALUE = 12, 1e-17
# Inches of a heat map's cell, and of a letter in its labels.
CELL, LETTER = (0.52, 0.3), 0.075
# With more variables, a heat map has only those of its generator.
MOST_VARIABLES = 6


def panel(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """Axes at a place given in inches."""
    across, up = figure.get_size_inches()
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def spectrum_figure(spectrum: dict[str, Any], approximate: int) -> Figure:
    null = spectrum["null"]
    values = np.maximum(spectrum["values"][: max(null, approximate) + BEYOND], LEAST_VALUE)
    figure, axes = chart("number, from the smallest", "singular value")
    numbers = np.arange(1, len(values) + 1)
    if null:
        axes.plot(numbers[:null], values[:null], "o", color=BLUE, markersize=4, label=f"null ({null})")
    axes.plot(numbers[null:], values[null:], "o", color=GREY, markersize=4, fillstyle="none", label="not null")
    axes.axhline(spectrum["threshold"], color=RED, linestyle="--", linewidth=1, label="threshold")
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
    axes.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def reward_figure(rewards: dict[str, list[float]]) -> Figure:
    figure, axes = chart("iteration", "return")
    for name, colour in (("mean", GREY), ("elite", BLUE), ("best", RED)):
        axes.plot(rewards["iteration"], rewards[name], ".-", color=colour, linewidth=1.2, label=name)
    axes.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def curve_figure(curves: list[dict[str, Any]]) -> Figure:
    """The coefficients that have no formula."""
    figure, axes = chart(" or ".join(dict.fromkeys(each["along"] for each in curves)), "coefficient")
    for each in curves:
        style = "o" if each["along"] == "run" else "-"
        axes.plot(each["points"], each["values"], style, label=f"{each['term']} in {each['lhs']}")
    axes.legend(frameon=False, ncols=3, loc="lower center", bbox_to_anchor=(0.5, 1))
    return figure


def coefficient_figure(field: Field, space: JetSpace, rename: Callable[[str], str] = str) -> Figure:
    """W in v = WΘ·∇: a row for each variable, and a column for each linear term and each other one that v has."""
    entries = coefficients(field)
    if len(space.variables) > MOST_VARIABLES:
        space = JetSpace(tuple(name for name in space.variables if name in involved(field)), ())
    linear, names = list(initial_library(space, "linear").found_by), space.variables
    terms = linear + sorted({term for _, term in entries} - set(linear), key=complexity)
    matrix = np.array([[entries.get((name, term), 0.0) for term in terms] for name in names])
    rows, columns = [f"∂{rename(name)}" for name in names], [rename(pretty(term)) for term in terms]
    largest = np.abs(matrix).max()

    longest, (width, height) = LETTER * max(map(len, columns)), np.multiply(CELL, matrix.shape[::-1])
    slanted = longest > CELL[0]
    left, below = 0.15 + LETTER * max(map(len, rows)), 0.25 + 0.6 * longest * slanted
    figure = Figure((left + width + 0.05, below + height + 0.05))
    axes = panel(figure, left, below, width, height)
    axes.pcolormesh(matrix, cmap="RdBu_r", vmin=-1.25 * largest, vmax=1.25 * largest, edgecolors="w", linewidth=1)
    axes.set_axis_off()
    axes.invert_yaxis()
    for i, row in enumerate(rows):
        axes.text(-0.12, i + 0.5, row, ha="right", va="center")
    for j, column in enumerate(columns):
        style: dict[str, Any] = {"ha": "right", "rotation": 35} if slanted else {"ha": "center"}
        axes.text(j + 0.5, len(rows) + 0.5, column, va="center", rotation_mode="anchor", **style)
    for i, j in np.argwhere(matrix):
        colour = "w" if abs(matrix[i, j]) > 0.65 * largest else "k"
        text = min((f"{matrix[i, j]:.{digits}g}" for digits in (3, 2, 1)), key=lambda each: max(len(each), 6))
        axes.text(j + 0.5, i + 0.5, text.replace("-", "−"), ha="center", va="center", color=colour, size=8)
    return figure


def involved(field: Field) -> set[str]:
    """The variables that a field moves or depends on."""
    return {*field, *(symbol.name for value in field.values() for symbol in value.free_symbols)}


def chart(across: str, up: str) -> tuple[Figure, Axes]:
    figure = Figure((5.2, 2.9))
    axes = panel(figure, 0.75, 0.5, 4.35, 2.05)
    axes.set(xlabel=across, ylabel=up)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes
