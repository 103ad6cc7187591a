"""A result as one HTML page. Formulas are MathML and figures are inlined, so it needs no script and no network."""

from base64 import b64encode
from collections.abc import Mapping
from functools import cache
from pathlib import PurePath

from jinja2 import Environment, PackageLoader, StrictUndefined
from latex2mathml.converter import convert
from markupsafe import Markup
from matplotlib.figure import Figure

from liediscover.notation.latex import latex, latex_equations, latex_field, latex_name
from liediscover.notation.parse import parse_freely
from liediscover.report import consequences, phrases, typed
from liediscover.report.dynamics import dynamics
from liediscover.report.figures import rendered
from liediscover.report.inspection import inspection
from liediscover.report.names import shown_names
from liediscover.result import Result, is_typed_run, labelled
from liediscover.symbolic.generator import confidence

# Dots an inch of the pictures, and CSS pixels an inch of every figure.
DPI, PIXELS = 130, 96
TEMPLATES = Environment(
    loader=PackageLoader("liediscover.report", "."), autoescape=True, undefined=StrictUndefined, lstrip_blocks=True
)


def page(result: Result, figures: Mapping[str, Figure]) -> str:
    details = result.details
    source = details.get("config", {}).get("data", {}).get("source") or []
    names, files = shown_names(result), source if isinstance(source, list) else [source]
    return TEMPLATES.get_template("page.html").render(
        result=result,
        details=details,
        source=", ".join(each if is_typed_run(result) else PurePath(each).name for each in files),
        labelled=labelled(result),
        images={name: _image(figure) for name, figure in figures.items()},
        inspection=list(inspection(details["data"])) if "data" in details else [],
        names=names,
        dynamics=dynamics(result, names),
        caption=figures["simulation"].get_label() if "simulation" in figures else "",
        phrases=phrases,
        consequences=consequences,
        further=typed.sections(result),
        math=_math,
        **{each.__name__: each for each in (confidence, latex, latex_equations, latex_field, latex_name, parse_freely)},
    )


def _math(pieces: list[str]) -> Markup:
    """MathML never breaks a line, so each piece is a formula of its own."""
    return Markup(" ").join(_mathml(r"\displaystyle " + "{}" * (i > 0) + piece) for i, piece in enumerate(pieces))


@cache
def _mathml(latex: str) -> Markup:
    """The converter escapes nothing. Only `latex_name` brings in text from a file, and it keeps to letters."""
    return Markup(convert(latex).replace(' xmlns="http://www.w3.org/1998/Math/MathML"', ""))


def _image(figure: Figure) -> dict[str, str | int]:
    width, height = (round(PIXELS * size) for size in figure.get_size_inches())
    source = f"data:image/svg+xml;base64,{b64encode(rendered(figure, 'svg', DPI)).decode()}"
    return {"src": source, "width": width, "height": height}
