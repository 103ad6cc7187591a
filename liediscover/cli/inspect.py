"""Show how data files are read: keys, axes, ranges, periodicity and noise."""

from argparse import ArgumentParser, Namespace

from liediscover.cli.options import READING, add_input, config_of


def add_arguments(parser: ArgumentParser) -> None:
    add_input(parser, READING)


def run(options: Namespace, rest: list[str]) -> None:
    from liediscover.data.study import summarise
    from liediscover.inputs import read_study
    from liediscover.report.inspection import inspection

    config = config_of(options, rest)
    print(*inspection(summarise(read_study(options.source, config.data, config.seed))), sep="\n")
