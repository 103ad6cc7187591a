"""The ways in which a run ends without an answer.

Messages are written with the flags of the command line. In Python they name keyword arguments instead.
"""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# What may follow a flag as its value: a placeholder in capitals, or a word that the remedy gives.
PLACEHOLDER = r"[A-Z]{3,}(?:\[,[A-Z]+\])?"
VALUES = {
    "axes": r"[ntxyzcp]{2,}\b",
    "dates": r"dmy|mdy|ymd",
    "field": r'"[^"]*"',
    "runs": r'all\b|"[^"]*"',
    "surrogate": r"neural|sparse",
    **dict.fromkeys("txyz", r"(?!names\b|or\b|and\b|sets\b)[^\s;,]+(?=$|[;,]| --| or | swaps)"),
}
FLAG = re.compile(r"(?<![^\s(])--([a-z][\w.]*\w|[txyz])(?![\w'-])")
# Dotted keys that are arguments of the object that raises the error. Any other goes into `config`.
ARGUMENTS = re.compile(r"(?:data|fno|trainer)\.(?!vectors|rows)(\w+)|(surrogate)\.checkpoint")


def as_keywords(message: str) -> str:
    """`message` with each flag as Python spells it: `--axes xt` as `axes="xt"`, and `--dt STEP` as `dt=STEP`."""
    pieces, position = [], 0
    for flag in FLAG.finditer(message):
        key = flag[1]
        words = "|".join(filter(None, (PLACEHOLDER, r"true\b|false\b|\d+\b(?!-)", VALUES.get(key))))
        value = re.compile(rf" ({words})").match(message, flag.end())
        text = _literal(value[1]) if value else ""
        if found := ARGUMENTS.fullmatch(key):
            key = found[1] or found[2]
        spelled = f'config={{"{key}": {text or "..."}}}' if "." in key else f"{key}={text}"
        pieces += [message[position : flag.start()], spelled]
        position = value.end() if value else flag.end()
    return "".join([*pieces, message[position:]])


def _literal(word: str) -> str:
    if word in ("true", "false"):
        return word.title()
    return word if re.fullmatch(rf"{PLACEHOLDER}|\d+|\".*\"", word) else f'"{word}"'


_spelling: ContextVar[Callable[[str], str]] = ContextVar("spelling", default=as_keywords)


@contextmanager
def spelling(respell: Callable[[str], str] = str) -> Iterator[None]:
    """Within the block, the message of each new error goes through `respell`. By default it keeps its flags."""
    token = _spelling.set(respell)
    try:
        yield
    finally:
        _spelling.reset(token)


class InputError(ValueError):
    """The data, an option or a config is unusable. The command line exits with 2."""

    def __init__(self, *words: object) -> None:
        super().__init__(*_respelled(words))


class InconclusiveError(RuntimeError):
    """The data were read, but support no conclusion. The command line exits with 3."""

    def __init__(self, *words: object) -> None:
        super().__init__(*_respelled(words))


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, after which something was saved; the message says what. The command line exits with 130."""


def _respelled(words: tuple[object, ...]) -> list[object]:
    return [_spelling.get()(each) if isinstance(each, str) else each for each in words]
