"""All figures of a result, by name, and their bytes."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO

from matplotlib import style
from matplotlib.figure import Figure

from liediscover.report.charts import coefficient_figure, curve_figure, reward_figure, spectrum_figure
from liediscover.report.consequences import collapse_figure, drift_figure
from liediscover.report.names import shown_names
from liediscover.report.overlay import overlay_figure
from liediscover.report.pictures import data_figure, flow_figure
from liediscover.report.portraits import moved_series, series_figure
from liediscover.result import Result, labelled
from liediscover.symbolic.scalings import in_logarithms

# Text stays text in SVG and PDF, and one result gives the same bytes every time.
STYLE = {"font.size": 9, "axes.titlesize": 9, "svg.fonttype": "none", "svg.hashsalt": "", "pdf.fonttype": 42}
METADATA = {"pdf": {"CreationDate": None}, "svg": {"Date": None, "Creator": None, "Type": None}, "png": {}}


def figures(result: Result) -> dict[str, Figure]:
    """Those for which the result holds what is needed."""
    details, evidence, drawn = result.details, result.evidence, dict[str, Figure | None]()
    plain, moved = (series_figure, moved_series) if result.space.is_series else (data_figure, flow_figure)
    logs = evidence.logarithmic if evidence else ()
    names = shown_names(result)
    with _styled():
        drawn["simulation"] = overlay_figure(result, names)
        if details.get("spectrum"):
            drawn["spectrum"] = spectrum_figure(details["spectrum"], len(labelled(result)))
        for label, generator in () if result.space.is_generic else labelled(result).items():
            drawn[f"coefficients-{label}"] = coefficient_figure(generator.components, result.space, names.text)
            if evidence:
                drawn[f"flow-{label}"] = moved(
                    in_logarithms(generator.components, logs), evidence.preview, result.space
                )
        curves = details.get("surrogate", {}).get("curves")
        drawn["curves"] = curve_figure(curves) if curves else None
        drawn["drift"] = drift_figure(result)
        if evidence and details.get("collapse") and not evidence.preview.is_scattered(result.space.independent):
            drawn["collapse"] = collapse_figure(details["collapse"], evidence.preview, result.space.recorded)
        drawn["rewards"] = reward_figure(details["rewards"]) if details.get("rewards") else None
        drawn["data"] = plain(evidence.preview, result.space) if evidence else None
    found = {name: figure for name, figure in drawn.items() if figure is not None}
    for axes in (each for name in found if name.startswith(("flow", "data", "drift")) for each in found[name].axes):
        for text in (axes.xaxis.label, axes.yaxis.label):
            text.set(text="log " * (text.get_text() in logs) + names.label(text.get_text()), parse_math=False)
    return found


def rendered(figure: Figure, kind: str, dpi: int) -> bytes:
    with _styled():
        figure.savefig(file := BytesIO(), format=kind, dpi=dpi, metadata=METADATA[kind])
    return file.getvalue()


@contextmanager
def _styled() -> Iterator[None]:
    """The caller's settings, such as `text.usetex`, have no part in these figures."""
    with style.context(["default", STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield
