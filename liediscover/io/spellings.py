"""What people call their coordinates and fields."""

import re
from collections.abc import Iterable

from liediscover.config import OPERATORS
from liediscover.io.contents import COMPONENT, TRAJECTORY

# Words that a formula or the search has a use for.
RESERVED = ("pi", "const", *OPERATORS)


def _variants(letter: str) -> tuple[str, ...]:
    endings = ("s", "grid", "coordinate", "coord", "coords", "span", "vec", "vals", "values", "eval", "star")
    return (*(letter + ending for ending in ("", letter, *endings)), f"grid{letter}")


# Earlier spellings win.
ROLES = {
    "t": (*_variants("t"), "time", "times", "timestamp", "date", "datetime"),
    "x": (*_variants("x"), "position", "positions", "pos", "space", "distance", "lon", "longitude"),
    "y": (*_variants("y"), "lat", "latitude"),
    "z": (*_variants("z"), "depth"),
    TRAJECTORY: ("trajectory", "traj", "run", "sample", "realization", "realisation", "member", "ensemble", "batch",
                 "case", "sim", "simulation", "experiment", "trial", "id"),
    COMPONENT: ("component", "channel", "field", "variable", "species"),
}  # fmt: skip
FIELDS = tuple((letter, f"{letter}sol", 2 * letter) for letter in "uvw")
TIME_UNIT = r"[mµμunp]?s|(?i:(?:milli|micro)?sec(?:ond)?s?|min(?:ute)?s?|h(?:ou)?rs?|days?|years?)|h"
UNIT = (
    rf"(?:{TIME_UNIT}|[kMGcmµμunp]?(?:m|g|V|A|W|N|J|K|Hz|Pa|S|bar|mol|[lL]|Ω|[oO]hms?)|[mµμun][MTF]|[°º]?[CF]|[°%]"
    r"|(?i:volts?|amp(?:ere)?s?|watts?|met(?:er|re)s?|kelvin|celsius|deg(?:rees?)? ?[CF]?|rad|rpm|pp[mb]|psi|dB|lux"
    r"|counts?|TS|RN|px|a\.?u\.?))(?:\^?-?\d|[²³])?"
)
UNITS = rf"(?:1/)?{UNIT}(?:[/·* ]{UNIT})*"


def is_unit(text: str) -> bool:
    """Whether this is a common unit, or anything in brackets."""
    return bool(re.fullmatch(rf"{UNITS}|\(.*\)|\[.*\]", text))


def split_unit(heading: str) -> tuple[str, str]:
    """`speed/m/s` gives `("speed", "m/s")`. A heading such as `dx/dt` has no unit."""
    match = re.fullmatch(rf"([^/(\[]+?) ?/ ?({UNITS})", heading)
    return (match[1], match[2]) if match else (heading, "")


def stem(key: str) -> str:
    """A key without its unit, and without the group or struct that holds it."""
    bare = re.sub(r"\s*[(\[].*[)\]]$|\s+/\s+\S+$", "", key.strip())
    return re.split(r"[/.]", bare)[-1].strip()


def _plain(key: str) -> str:
    return re.sub(r"[-_ ]", "", stem(key))


def find(keys: Iterable[str], spellings: tuple[str, ...]) -> str | None:
    """The key with the earliest spelling. Small letters go before capitals, as T is often a temperature."""
    ranked = {
        key: (_plain(key) not in spellings and len(_plain(key)) == 1, spellings.index(_plain(key).lower()))
        for key in keys
        if _plain(key).lower() in spellings
    }
    return min(ranked, key=ranked.__getitem__, default=None)


def role(key: str) -> str | None:
    """The letter of the axis that `key` names, if any."""
    return next((letter for letter, spellings in ROLES.items() if find([key], spellings)), None)


def is_time(key: str) -> bool:
    """Also with its unit, as in `t_ms`, or as nothing but a unit."""
    others = (
        r"(t|time|elapsed)[_ /-]\w{1,12}|time\b.*|elapsed|years?|days?|hours?|minutes?|sec\w*|millis|micros|m?jd\w{0,3}"
    )
    key = split_unit(key)[0]
    return role(key) == "t" or bool(re.fullmatch(others, stem(key), re.IGNORECASE))


def may_be_temperature(key: str) -> bool:
    """A capital T, as in `T (K)` or `T_in`, is more often a temperature than a time."""
    return bool(re.match(r"T(?![A-Za-z])", stem(split_unit(key)[0])))
