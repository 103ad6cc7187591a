"""The command line. Each command imports what it needs only when it runs, so that help is instant."""

import argparse
import io
import sys
from collections.abc import Sequence
from typing import NoReturn

from liediscover.cli import discover, inspect, simulate
from liediscover.errors import InconclusiveError, InputError

BAD_INPUT, INCONCLUSIVE, INTERRUPTED = 2, 3, 130


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = Parser(prog="liediscover", description="Find the continuous symmetries of PDE data.", allow_abbrev=False)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in (discover, inspect, simulate):
        name = command.__name__.rpartition(".")[2]
        subparser = commands.add_parser(name, help=command.__doc__, description=command.__doc__, allow_abbrev=False)
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal without ∂ must not turn a finished run into a crash.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        options, rest = parser.parse_known_args(arguments)
        options.run(options, rest)
    except InputError as error:
        print(f"liediscover: {error}", file=sys.stderr)
        return BAD_INPUT
    except InconclusiveError as error:
        print(f"liediscover: no conclusion: {error}", file=sys.stderr)
        return INCONCLUSIVE
    except KeyboardInterrupt:
        print("liediscover: interrupted", file=sys.stderr)
        return INTERRUPTED
    return 0
