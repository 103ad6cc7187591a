"""The arguments that commands share, and the config that they make."""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from liediscover.errors import InputError

if TYPE_CHECKING:
    from liediscover.config import Config

# Short flags: the config key that each one sets, its placeholder and its help.
Flags = dict[str, tuple[str, str, str]]
READING: Flags = {
    "field": ("data.field", "KEY[,KEY]", "the fields, or a table's inputs; KEY[0] is one component, KEY* a pattern"),
    "input": ("data.input", "KEY[,KEY]", "columns or fields that drive the system, and obey no law of their own"),
    **{name: (f"data.{name}", "KEY|FILE", f"the {name} coordinates, or a list such as 3,8,13") for name in "txyz"},
    **{f"d{name}": (f"data.d{name}", "STEP", f"the step in {name}, in place of coordinates") for name in "txyz"},
    **{f"{name}0": (f"data.{name}0", "START", f"the first {name}, with --d{name} (default 0)") for name in "txyz"},
    "sheet": ("data.sheet", "NAME", "the one sheet of an Excel workbook to read"),
    "runs": ("data.runs", "TEXT|all", "of the runs that lines of text part, those under this text"),
    "dates": ("data.dates", "dmy|mdy|ymd", "the order of day, month and year, where the dates leave it open"),
    "axes": ("data.axes", "ORDER", "order of the field's axes, such as xt or ntxyc (n: trajectory, c: component)"),
    "target": (
        "data.target",
        "COLUMN",
        "read a labelled table, and find this column's invariances, or the equivariances of A,B,C",
    ),
    "names": ("data.names", "NAME[,NAME]", "what to call the fields (default u, v, w)"),
}
RUNNING: Flags = {
    "seed": ("seed", "N", "seed of the whole run (default 0)"),
    "surrogate": ("surrogate.kind", "auto|neural|sparse", "the model of the law (default auto)"),
    "terms": ("surrogate.terms", "TERM[,TERM]", "further terms that the law may hold, such as 'sign(u_t), u*exp(-v)'"),
}


def add_input(parser: ArgumentParser, flags: Flags) -> None:
    parser.epilog = "Any config key can be set as --section.key VALUE, such as --search.iterations 10."
    parser.add_argument(
        "source", metavar="INPUT", nargs="+", help="data files or folders, an equation in quotes, or a built-in problem"
    )
    parser.add_argument("--config", metavar="FILE", action="append", default=[], help="YAML file or named config")
    for flag, (_, metavar, text) in flags.items():
        kind = (lambda names: names.replace(" ", "").split(",")) if flag == "names" else str
        parser.add_argument(f"--{flag}", metavar=metavar, type=kind, help=text)


def add_run(parser: ArgumentParser) -> None:
    parser.add_argument("run_folder", metavar="DIR", help="the --out folder of discover")


def one_generator(options: Namespace, rest: list[str], command: str) -> str:
    """argparse takes a formula such as -d_x for an unknown option, so it may be among the `rest`."""
    words = [word for word in (options.generator, *rest) if word is not None]
    if len(words) != 1:
        raise InputError(f'{command} takes one generator, in quotes, as in: liediscover {command} DIR "6*t*d_x + d_u"')
    return str(words[0])


def refuse_rest(rest: list[str], command: str) -> None:
    if rest:
        raise InputError(f"unexpected argument '{rest[0]}'; see 'liediscover {command} --help'")


def config_of(options: Namespace, rest: list[str]) -> "Config":
    from liediscover.config import load_config
    from liediscover.inputs import located

    given = {key: getattr(options, flag, None) for flag, (key, *_) in (READING | RUNNING).items()}
    flags = {key: value for key, value in given.items() if value is not None}
    config = load_config(*options.config, _overrides(rest, vars(options)), flags)
    config.data = located(config.data, options.source)
    return config


def _overrides(arguments: list[str], flags: Iterable[str]) -> dict[str, Any]:
    """`--section.key VALUE` and `--section.key=VALUE` pairs, with YAML values. `flags` are the command's own."""
    from difflib import get_close_matches

    import yaml

    overrides = {}
    words = iter(arguments)
    for word in words:
        if not word.startswith("--"):
            raise InputError(f"unexpected argument '{word}'; put every INPUT before the options")
        key, given, text = word[2:].partition("=")
        if "." not in key:
            near = get_close_matches(key, set(flags) - {"source", "run"}, n=1)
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
