"""Test a generator or a map on a run's data. Exit status 0: it holds; 1: it does not; 3: it is not certain."""

from argparse import ArgumentParser, Namespace

from liediscover.cli.options import add_run, one_generator
from liediscover.errors import InconclusiveError

NO_SYMMETRY = 1


def add_arguments(parser: ArgumentParser) -> None:
    add_run(parser)
    parser.add_argument(
        "generator", metavar="GENERATOR", nargs="?", help='such as "6*t*d_x + d_u" or "x -> -x", in quotes'
    )


def run(options: Namespace, rest: list[str]) -> int:
    generator = one_generator(options, rest, "check")
    from liediscover.uses.check.verdict import check

    print(verdict := check(options.run_folder, generator))
    if verdict.holds is None:
        raise InconclusiveError(f"this generator is {verdict.grade}: the data neither confirm it nor rule it out")
    return 0 if verdict.holds else NO_SYMMETRY
