"""Find the symmetries of a data file or a built-in problem."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from liediscover.errors import InputError

# Short flags, with the config key that each one sets.
FLAGS = {
    "seed": ("seed", "N", "seed of the whole run (default 0)"),
    "surrogate": ("surrogate.kind", "auto|neural|sparse", "the model of the law (default auto)"),
    "field": ("data.field", "KEY[,KEY]", "the fields in the file"),
    **{name: (f"data.{name}", "KEY", f"the {name} coordinates in the file") for name in "txyz"},
    "axes": ("data.axes", "ORDER", "order of the field's axes, such as xt or ntx (n: trajectory)"),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Any config key can be set as --section.key VALUE, such as --search.iterations 10."
    parser.add_argument("input", metavar="INPUT", help="a .mat or .npz file, or the name of a built-in problem")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="folder for result.json")
    parser.add_argument("--config", metavar="FILE", action="append", default=[], help="YAML file or named config")
    for flag, (_, metavar, text) in FLAGS.items():
        parser.add_argument(f"--{flag}", metavar=metavar, help=text)
    parser.add_argument("--quiet", action="store_true", help="show no progress bars")


def run(options: Namespace, rest: list[str]) -> None:
    from liediscover.config import load_config
    from liediscover.files import check_writable
    from liediscover.result import FILE_NAME
    from liediscover.source import read_source

    flags = {key: value for flag, (key, *_) in FLAGS.items() if (value := getattr(options, flag)) is not None}
    config = load_config(*options.config, _overrides(rest), flags)
    check_writable(options.out / FILE_NAME)
    data = read_source(options.input, {}, config.data, config.seed)

    # Bad input has been refused by now, without waiting for torch.
    from liediscover import pipeline
    from liediscover.report.terminal import summary

    result = pipeline.run(options.input, data, config, progress=not options.quiet)
    path = result.save(options.out)
    print(f"{summary(result)}\n\nWrote {path}")


def _overrides(arguments: list[str]) -> dict[str, Any]:
    """`--section.key VALUE` and `--section.key=VALUE` pairs, with the values read as YAML."""
    from difflib import get_close_matches

    import yaml

    overrides = {}
    words = iter(arguments)
    for word in words:
        if not word.startswith("--"):
            raise InputError(f"unexpected argument '{word}'; discover takes one INPUT")
        key, given, text = word[2:].partition("=")
        if "." not in key:
            near = get_close_matches(key, [*FLAGS, "out", "config", "quiet"], n=1)
            raise InputError(f"unknown option --{key}; " + (f"did you mean --{near[0]}?" if near else "see --help"))
        if not given and not (text := next(words, "")):
            raise InputError(f"--{key} needs a value")
        try:
            overrides[key] = yaml.safe_load(text)
        except yaml.YAMLError as error:
            raise InputError(
                f"cannot read the value {text!r} of --{key}; write a number, a word or [a, list]"
            ) from error
    return overrides
