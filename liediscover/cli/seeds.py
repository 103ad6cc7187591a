"""Run several seeds, on one device or several, and say what they agree on."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from liediscover.cli.options import READING, RUNNING, add_input, config_of
from liediscover.errors import InconclusiveError, InputError, Interrupted

SOME_FAILED = 1


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="folder for summary.json and the seeds")
    parser.add_argument("--seeds", metavar="N", type=int, nargs="+", default=[0, 1, 2], help="default 0 1 2")
    parser.add_argument("--devices", metavar="N", type=int, default=1, help="processes on each node (default 1)")
    add_input(parser, {flag: RUNNING[flag] for flag in ("surrogate", "terms")} | READING)


def run(options: Namespace, rest: list[str]) -> int:
    from liediscover.config import SEEDS
    from liediscover.inputs import is_typed, read_study
    from liediscover.io.writing import check_writable

    config, seeds = config_of(options, rest), options.seeds
    if len(set(seeds)) < len(seeds) or not SEEDS.low <= min(seeds) <= max(seeds) <= SEEDS.high:
        raise InputError(f"--seeds has {' '.join(map(str, seeds))}; give different numbers from 0 to {SEEDS.high}")
    if options.devices < 1:
        raise InputError(f"--devices cannot be {options.devices}; use 1 or more")
    check_writable(options.out / "summary.json")
    if is_typed(config.data.source):
        raise InputError("a typed equation has no data for a seed to draw from; pass it to 'liediscover discover'")
    read_study(config.data.source, config.data, seeds[0])

    from liediscover.problems.catalog import built_in
    from liediscover.seeds.launch import run_seeds
    from liediscover.seeds.summary import FILE_NAME, seed_table, summarise

    if (reports := run_seeds(config, seeds, options.devices, options.out)) is None:
        return 0
    outcomes = {report.outcome for report in reports}
    if outcomes in ({"refused"}, {"inconclusive"}):
        raise (InputError if "refused" in outcomes else InconclusiveError)(reports[0].message)
    if "interrupted" in outcomes and (options.out / FILE_NAME).exists():
        raise Interrupted(f"each seed's best result so far is in its folder; the earlier {FILE_NAME} is kept")
    print(
        *seed_table(summarise(reports, options.out, built_in(config.data))),
        f"\nWrote {options.out / FILE_NAME}",
        sep="\n",
    )
    if "interrupted" in outcomes:
        raise Interrupted("each seed's best result so far is in its folder")
    return SOME_FAILED if outcomes & {"failed", "refused"} else 0
