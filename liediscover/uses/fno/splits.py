"""Training, validation and test trajectories, and the checks that the FNO can use them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from liediscover.config import FnoConfig
from liediscover.data.grids import is_even
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InputError
from liediscover.uses.augment.moves import SCATTERED, STEADY, Track, tracks

HELD_OUT = ("validation", "test")
# Share of the trajectories, or of the times, in each part that is held out of the source.
SHARE = 0.1


@dataclass(frozen=True)
class Splits:
    """`account` says in words how they were made."""

    train: list[Track]
    validation: list[Track]
    test: list[Track]
    account: str


def split(source: Trajectories, given: Mapping[str, Trajectories], config: FnoConfig) -> Splits:
    """Parts that are not `given` are the last trajectories of `source` or, if it has too few, their last times."""
    train, parts = _usable(source, source, "source", config), {}
    for name, data in given.items():
        parts[name] = _usable(data, source, name, config)
    missing = [name for name in HELD_OUT if name not in given]
    by_time = len(train) <= len(missing)
    if by_time:
        _check_length(train, config, 1 + len(missing), "source")
    count = max(1, round(SHARE * len(train)))
    lengths = [max(config.horizon, min(round(SHARE * len(t)), (len(t) - config.history) // 3)) for t in train]
    for name in reversed(missing):
        if by_time:
            pairs = list(zip(train, lengths, strict=True))
            parts[name] = [track.between(len(track) - n - config.history, len(track)) for track, n in pairs]
            train = [track.between(0, len(track) - n) for track, n in pairs]
        else:
            train, parts[name] = train[:-count], train[-count:]
    account = (
        f"trajectories: {len(train)} to train, {len(parts['validation'])} to validate, {len(parts['test'])} to test"
    )
    if by_time:
        account += f"; they are too few to hold any out, so {' and '.join(missing)} use their last times"
    return Splits(train, parts["validation"], parts["test"], account)


def check_evolving_grid(data: Trajectories) -> None:
    """Raise `InputError` for a time series, a steady field or scattered points."""
    if data.is_series:
        raise InputError(
            "an FNO needs a field in space, and these data are a time series; pass trajectories of a field"
        )
    if data.is_steady or data.is_scattered:
        raise InputError(STEADY if data.is_steady else SCATTERED)


def _usable(data: Trajectories, source: Trajectories, name: str, config: FnoConfig) -> list[Track]:
    shape = source.blocks[0].values.shape[3:]
    if (data.independent, data.fields) != (source.independent, source.fields):
        one, two = (", ".join(each.independent + each.fields) for each in (data, source))
        raise InputError(f"data.{name} has the variables {one}, but data.source has {two}; pass data of one system")
    for block in data.blocks:
        if block.values.shape[3:] != shape:
            one, two = ("×".join(map(str, each)) for each in (block.values.shape[3:], shape))
            raise InputError(f"data.{name} has a grid of {one} points beside one of {two}; resample them onto one grid")
        if block.masked is not None and block.masked.any():
            raise InputError(f"data.{name} has gaps too wide to interpolate; fill them, or drop those trajectories")
        if not is_even(block.axes[0].points):
            raise InputError(
                f"the time steps of data.{name} are uneven, but the FNO takes equal ones; resample in time"
            )
    _check_length(found := tracks(data), config, 1, name)
    return found


def _check_length(data: Sequence[Track], config: FnoConfig, horizons: int, name: str) -> None:
    if (shortest := min(map(len, data))) < (needed := config.history + horizons * config.horizon):
        why = "" if horizons == 1 else " that is also held out in time"
        raise InputError(
            f"data.{name} is too short: a trajectory{why} needs {needed} time steps, and one has {shortest}; "
            "record more, or lower --fno.history and --fno.horizon"
        )
