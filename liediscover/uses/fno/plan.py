"""What a solver is trained on: its trajectories, and the steps of the symmetries that augment them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from liediscover.arrays import same_data
from liediscover.config import Config
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InputError
from liediscover.inputs import read_source
from liediscover.result import Result, generators_of, load, no_generators
from liediscover.symbolic.generator import Generator
from liediscover.training.checkpoints import STAMP
from liediscover.training.setup import one_thread
from liediscover.uses.augment.mirrors import Mirror
from liediscover.uses.augment.moves import Track
from liediscover.uses.augment.recorded import recorded_symmetries
from liediscover.uses.augment.steps import Step, Symmetry, calibrated
from liediscover.uses.fno.splits import HELD_OUT, Splits, check_evolving_grid, split

# A solver gains from more data than discovery needs: this many times the usual limits are read.
BUDGET = 10.0
# A built-in problem that is named for validation or test is simulated with a seed far from those of training.
SEED_GAP = 1000
FAINT = 1e-4


@dataclass(frozen=True)
class Plan:
    """What a solver is trained on."""

    splits: Splits
    steps: list[Step]
    notes: tuple[str, ...] = ()

    @cached_property
    def signature(self) -> dict[str, list]:
        """The symmetries that are used, and a few numbers that tell each part of the data from other data."""

        def numbers(part: Sequence[Track]) -> list[float]:
            values = np.concatenate([track.values.ravel() for track in part])
            weights = np.random.default_rng(0).random(len(values))
            return [
                len(values),
                *(float(weights @ each) for each in (values - values.min(), values**2, np.abs(values + values.std()))),
            ]

        parts = {"training": self.splits.train, "validation": self.splits.validation, "test": self.splits.test}
        used = sorted(str(step.symmetry) for step in self.steps if not step.fault)
        return {"symmetries": used} | {name: numbers(part) for name, part in parts.items()}

    def __str__(self) -> str:
        lines = [f"Data        {self.splits.account}", *(f"Note        {note}" for note in self.notes)]
        used = sum(not step.fault for step in self.steps)
        lines.append(f"Symmetries  {used} of {len(self.steps)} used" if self.steps else "Symmetries  none")
        return "\n".join([*lines, *(f"  {step}" for step in self.steps)])


@one_thread()
def planned(data: Trajectories, config: Config, symmetries: Any = None, **held_out: Any) -> Plan:
    """`symmetries` is a `Result` or a list, and `held_out` has sources of data. Both replace the config's paths."""
    check_evolving_grid(data)
    notes = list(data.notes)
    if symmetries is None and config.data.symmetries is not None:
        symmetries = load(config.data.symmetries)
    if isinstance(symmetries, Result):
        symmetries, more = _discovered(symmetries, data, config)
        notes += more
    else:
        listed = symmetries if isinstance(symmetries, list | tuple) else [symmetries] * (symmetries is not None)
        symmetries = [generators_of([s], data.space)[0] if isinstance(s, str | Generator) else s for s in listed]
    notes += [
        f"{name} varies by under {FAINT:g} of its mean, which float32 hardly resolves; subtract the mean"
        for name, (low, high) in data.extents.items()
        if name in data.fields and high - low < FAINT * abs(high)
    ]
    given = {}
    for offset, name in enumerate(HELD_OUT, start=1):
        if (source := held_out.get(name, getattr(config.data, name))) is not None:
            try:
                given[name] = read_source(source, config.data, config.seed + offset * SEED_GAP, budget=BUDGET)
                check_evolving_grid(given[name])
            except InputError as error:
                raise InputError(f"in the {name} data, {error}") from error
    splits, fno = split(data, given, config.fno), config.fno
    return Plan(splits, calibrated(symmetries, splits.train, fno.history + fno.horizon, fno.strength), tuple(notes))


def as_trained(plan: Plan, checkpoint: dict[str, Any]) -> Plan:
    """`plan` without the quarter turns that the checkpoint was not trained with, since early releases made none."""
    known = checkpoint.get("signature", {}).get("symmetries", ())

    def resumed(step: Step) -> Step:
        is_new = step.is_turn and not step.fault and str(step.symmetry) not in known
        return replace(step, fault="the checkpoint was trained without it") if is_new else step

    return replace(plan, steps=list(map(resumed, plan.steps)))


def check_unchanged(checkpoint: dict[str, Any], plan: Plan, config: Config) -> None:
    """Training resumes only on the same plan. A checkpoint without a signature tells only if it had symmetries."""
    now = plan.signature
    had, then = checkpoint[STAMP]["config"]["data"]["symmetries"], checkpoint.get("signature", {})
    if then.get("symmetries", now["symmetries"]) != now["symmetries"] or (
        not then and bool(had) != bool(config.data.symmetries)
    ):
        before, after = (
            "; ".join(each) or "none" for each in (then.get("symmetries", [had] * bool(had)), now["symmetries"])
        )
        raise InputError(
            f"the checkpoint was trained with the symmetries {before}, not {after}; restore them, or drop --ckpt_path"
        )
    if changed := [name for name in then if name != "symmetries" and not same_data(then[name], now[name])]:
        raise InputError(
            f"the {' and '.join(changed)} data of the checkpoint have changed; restore them, or drop --ckpt_path"
        )


def _discovered(result: Result, data: Trajectories, config: Config) -> tuple[Sequence[Symmetry | Mirror], list[str]]:
    run = f"the run in '{config.data.symmetries}'" if config.data.symmetries else "the result"
    if result.space.recorded != data.space:
        theirs, ours = (", ".join(space.variables) for space in (result.space.recorded, data.space))
        raise InputError(
            f"{run} has the variables {theirs}, but the data have {ours}; "
            "pass a run of the same system, and its --data.field and --data.names"
        )
    elsewhere = result.details.get("config", {}).get("data", {}).get("source") != config.data.source
    then, now = (
        [keys.get(name) for name in data.fields] for keys in (result.details.get("data", {}).get("keys", {}), data.keys)
    )
    if then != now and None not in then and (not elsewhere or set(then) <= {*now, *data.ignored}):
        raise InputError(f"{run} is about {then}, but the data are {now}; pass the run's --data.field")
    notes = ["the generators come from other data, and are trusted to hold for these"] * elsewhere
    symmetries, left_out = recorded_symmetries(
        result, data.blocks[0].axes, approximate=config.fno.approximate, discrete=config.fno.discrete
    )
    nothing = f"{no_generators(result, '--fno.approximate true')}, so nothing is augmented"
    return symmetries, notes + left_out if symmetries or left_out else [nothing]
