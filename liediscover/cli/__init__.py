"""Takes a command line. Each command imports what it needs only when it runs, so that help is instant.
Returns its exit status."""

import argparse
import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from functools import partial
from importlib.metadata import version
from typing import NoReturn

from liediscover.cli import check, discover, equation, inspect, reduce, report, seeds, simulate
from liediscover.errors import InconclusiveError, InputError, spelling

BAD_INPUT, INCONCLUSIVE, INTERRUPTED, BROKEN_PIPE = 2, 3, 130, 141
COLLECT_AFTER = 200_000
FITS = {
    "surrogate": "'surrogate fit' trains the network with LightningCLI.",
    "search": "'search fit' runs the search with LightningCLI.",
    "fno": "'fno fit' trains a neural solver, on data that a run's symmetries augment.",
}


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see '{self.prog} --help'")


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:
        # The process is ours. Torch and sympy make millions of lasting objects, and scanning those takes seconds.
        gc.set_threshold(COLLECT_AFTER)
        atexit.register(gc.freeze)
    parser = Parser(prog="liediscover", description="Find the continuous symmetries of PDE data.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"liediscover {version('liediscover')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in (discover, inspect, check, reduce, report, equation, simulate, seeds):
        name = command.__name__.rpartition(".")[2]
        subparser = commands.add_parser(name, help=command.__doc__, description=command.__doc__, allow_abbrev=False)
        command.add_arguments(subparser)
        subparser.set_defaults(run=command.run)
    for name, text in FITS.items():
        subparser = commands.add_parser(name, help=text, add_help=False, allow_abbrev=False)
        subparser.set_defaults(run=partial(_fit, name))
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A terminal without ∂ must not turn a finished run into a crash.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with spelling():
            options, rest = parser.parse_known_args(arguments)
            status = options.run(options, rest) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        # The reader, such as head, has gone. Python would complain of that again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except InputError as error:
        print(f"liediscover: {error}", file=sys.stderr)
        return BAD_INPUT
    except InconclusiveError as error:
        print(f"liediscover: no conclusion: {error}", file=sys.stderr)
        return INCONCLUSIVE
    except KeyboardInterrupt as error:
        print("; ".join(["liediscover: interrupted", *error.args]), file=sys.stderr)
        return INTERRUPTED


def _fit(kind: str, _: argparse.Namespace, rest: list[str]) -> None:
    from liediscover.cli import fit

    fit.run(kind, rest)
