"""A result's report, and the files that it makes."""

import warnings
from functools import cached_property
from html import escape
from pathlib import Path

from matplotlib.figure import Figure

from liediscover.errors import InputError
from liediscover.io.writing import replacing
from liediscover.report.figures import METADATA, figures, rendered
from liediscover.report.page import page
from liediscover.report.tex import tex
from liediscover.result import FILE_NAME, Result, result_of

PAGE, FORMULAS, FIGURES = "report.html", "result.tex", "figures"
PRINT_DPI = 300


class Report:
    """The report of a `Result`, or of a run's folder. A notebook shows it whole."""

    def __init__(self, run: Result | str | Path) -> None:
        self._result = result_of(run)

    @cached_property
    def figures(self) -> dict[str, Figure]:
        """Matplotlib figures by name, such as `simulation`, `spectrum`, `coefficients-v1`, `flow-v1` and `data`."""
        return figures(self._result)

    @property
    def html(self) -> str:
        return page(self._result, self.figures)

    @property
    def latex(self) -> str:
        return tex(self._result)

    def save(self, folder: str | Path, figures: str | None = "pdf") -> list[Path]:
        """Write `report.html`, `result.tex` and, unless `figures` is None, each figure as pdf, svg or png."""
        if figures is not None and figures not in METADATA:
            raise InputError(f"figures cannot be written as '{figures}'; use {', '.join(METADATA)}")
        contents = {Path(folder, PAGE): self.html.encode(), Path(folder, FORMULAS): self.latex.encode()}
        for name, figure in self.figures.items() if figures else ():
            contents[Path(folder, FIGURES, f"{name}.{figures}")] = rendered(figure, str(figures), PRINT_DPI)
        for path, content in contents.items():
            with replacing(path) as file:
                file.write(content)
        return list(contents)

    def _repr_html_(self) -> str:
        """In a frame, so that the page's style leaves the notebook alone."""
        style = "width: 100%; height: 40rem; border: 1px solid #ccc"
        return f'<iframe title="liediscover report" style="{style}" srcdoc="{escape(self.html)}"></iframe>'


def write_beside(result: Result, folder: Path) -> None:
    """The report of a result that has just been saved. A failure costs only the report, and leaves no older one."""
    try:
        for name in (PAGE, FORMULAS):
            (folder / name).unlink(missing_ok=True)
        Report(result).save(folder, figures=None)
    except Exception as error:
        warnings.warn(f"the result is saved, but its report failed: {error!r}", RuntimeWarning, stacklevel=1)


def written(folder: Path) -> str:
    """The last line of a run's output."""
    return "Wrote " + " and ".join(str(folder / name) for name in (FILE_NAME, PAGE) if (folder / name).is_file())
