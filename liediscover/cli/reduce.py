"""Reduce a run's equation by a generator of your own, and solve what is left where it has a closed form."""

from argparse import ArgumentParser, Namespace

from liediscover.cli.options import add_run, one_generator


def add_arguments(parser: ArgumentParser) -> None:
    add_run(parser)
    parser.add_argument(
        "generator", metavar="GENERATOR", nargs="?", help='such as "d_t + c*d_x" or "v1 + v3", in quotes'
    )


def run(options: Namespace, rest: list[str]) -> None:
    generator = one_generator(options, rest, "reduce")
    from liediscover.uses.reduce import reduce_equation

    print(reduce_equation(options.run_folder, generator))
