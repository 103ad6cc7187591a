"""Test a generator or a map on a run's data. Exit status 0: it holds; 1: it does not; 3: it is not certain."""

from argparse import ArgumentParser, Namespace

from liediscover.cli.options import add_run
from liediscover.errors import InconclusiveError, InputError

NO_SYMMETRY = 1


def add_arguments(parser: ArgumentParser) -> None:
    add_run(parser)
    parser.add_argument(
        "generator", metavar="GENERATOR", nargs="?", help='such as "6*t*d_x + d_u" or "x -> -x", in quotes'
    )


def run(options: Namespace, rest: list[str]) -> int:
    # argparse takes a formula such as -d_x for an unknown option.
    words = [word for word in (options.generator, *rest) if word is not None]
    if len(words) != 1:
        raise InputError('check takes one generator, in quotes, as in: liediscover check DIR "6*t*d_x + d_u"')
    from liediscover.uses.check.verdict import check

    print(verdict := check(options.run_folder, words[0]))
    if verdict.holds is None:
        raise InconclusiveError(f"this generator is {verdict.grade}: the data neither confirm it nor rule it out")
    return 0 if verdict.holds else NO_SYMMETRY
