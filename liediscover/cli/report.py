"""Write a run's report again, with its formulas as LaTeX and each figure as a file."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from liediscover.cli.options import add_run, refuse_rest


def add_arguments(parser: ArgumentParser) -> None:
    add_run(parser)
    parser.add_argument("--figures", metavar="pdf|svg|png", default="pdf", help="their format (default pdf)")
    parser.add_argument("--out", metavar="DIR", type=Path, help="where to write (default: the run's folder)")


def run(options: Namespace, rest: list[str]) -> None:
    refuse_rest(rest, "report")
    from liediscover.report.files import Report

    folder = Path(options.run_folder)
    page, formulas, *figures = Report(folder).save(
        options.out or (folder if folder.is_dir() else folder.parent), options.figures
    )
    print(f"Wrote {page} and {formulas}" + "".join(f", with the figures in {path.parent}" for path in figures[:1]))
