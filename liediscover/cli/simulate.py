"""Write trajectories of a built-in equation to an .npz file."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from liediscover.cli.options import refuse_rest
from liediscover.errors import InputError


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="a built-in problem, such as heat, kdv or damped_burgers")
    parser.add_argument("--out", metavar="FILE.npz", type=Path, required=True, help="the file to write")
    parser.add_argument("--seed", metavar="N", type=int, default=0, help="seed of the starts and the noise (default 0)")
    parser.add_argument(
        "--noise", metavar="SHARE", type=float, default=0.0, help="noise, as a share of the field's std"
    )


def run(options: Namespace, rest: list[str]) -> None:
    import numpy as np

    from liediscover.io.writing import check_writable, replacing
    from liediscover.problems.catalog import problem
    from liediscover.problems.simulator import simulate

    refuse_rest(rest, "simulate")
    if options.out.suffix != ".npz":
        raise InputError(f"simulate writes NumPy archives; end --out '{options.out}' with .npz")
    chosen = problem(options.name)
    check_writable(options.out)
    arrays = simulate(chosen, options.seed, options.noise)
    with replacing(options.out) as file:
        np.savez(file, **arrays)  # type: ignore[arg-type]
    print(f"Wrote {options.out}: {chosen.equation}; fields of shape {arrays['u'].shape}")
