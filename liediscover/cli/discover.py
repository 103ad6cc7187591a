"""Find the symmetries of data files, a typed equation or a built-in problem, or the invariances of a table."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from liediscover.cli.options import READING, RUNNING, add_input, config_of


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="folder for the result and its report")
    add_input(parser, RUNNING | READING)
    parser.add_argument("--quiet", action="store_true", help="show no progress bars")


def run(options: Namespace, rest: list[str]) -> None:
    from liediscover.data.study import summarise
    from liediscover.inputs import read_study
    from liediscover.io.writing import check_writable
    from liediscover.report.inspection import inspection
    from liediscover.result import FILE_NAME

    config = config_of(options, rest)
    check_writable(options.out / FILE_NAME)
    data = read_study(options.source, config.data, config.seed)
    reading = list(inspection(summarise(data)))
    print(*reading, sep="\n", flush=True)

    # Bad input has been refused by now, without waiting for the mathematics to load.
    from liediscover.report.files import written
    from liediscover.report.terminal import summary
    from liediscover.run.run import Run, run_discovery
    from liediscover.training.setup import Setup

    setup = Setup(not options.quiet, config.trainer.accelerator)
    result = run_discovery(data, Run(config, setup, options.out), may_fork=True)
    print(f"{summary(result, said=reading)}\n\n{written(options.out)}")
