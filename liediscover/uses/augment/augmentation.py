"""Symmetry augmentation as a torch transform and a dataset, for any training loop."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor
from torch.utils.data import Dataset

from liediscover.arrays import Array
from liediscover.config import load_config
from liediscover.data.grids import block
from liediscover.data.trajectories import FIELD_NAMES, Block, Trajectories
from liediscover.errors import InputError
from liediscover.io.readers.memory import as_array
from liediscover.result import Result, load
from liediscover.symbolic.generator import Generator
from liediscover.symbolic.jets import JetSpace
from liediscover.symbolic.maps import Map, read_map
from liediscover.uses.augment.mirrors import Mirror
from liediscover.uses.augment.moves import Track, check_grid, tracks
from liediscover.uses.augment.recorded import recorded_symmetries
from liediscover.uses.augment.steps import Symmetry, augmented, calibrated, with_mirrors

Symmetries = Result | str | Path | Sequence[Generator | str | Map | Mapping[str, Any]]


class Augmentation:
    """Turns one trajectory into another solution, by random flows of `symmetries`.

    `data` (trajectory, [field,] t, x, ...) are the training trajectories, on which each flow's step is tried.
    With `window`, a call returns that many consecutive times; without it, flows that move time are left out.
    Of a run, only the certain generators are used, unless `approximate`; with `discrete`, its maps are too.
    A list may hold maps such as `{"x": "-x"}` beside generators. A rotation is used by its quarter turns, where they
    carry the grid onto itself. `data` hold only the recorded fields of a run that has hidden ones.
    """

    def __init__(
        self,
        symmetries: Symmetries,
        data: ArrayLike,
        *,
        t: ArrayLike,
        x: ArrayLike,
        y: ArrayLike | None = None,
        z: ArrayLike | None = None,
        window: int | None = None,
        p_orig: float | None = None,
        strength: float | None = None,
        approximate: bool = False,
        discrete: bool = False,
    ) -> None:
        options = {"fno.p_orig": p_orig, "fno.strength": strength}
        config = load_config({key: value for key, value in options.items() if value is not None}).fno
        given = dict(zip("txyz", (t, x, y, z), strict=True))
        lines = {name: as_array(name, points) for name, points in given.items() if points is not None}
        check_grid(lines)
        values = as_array("data", data)
        self._shape, self._p_orig = values.shape[1:], config.p_orig
        self._window = len(lines["t"]) if window is None else window
        if not 1 <= self._window <= len(lines["t"]):
            raise InputError(f"window cannot be {window}; use a number of times from 1 to {len(lines['t'])}")
        values = _checked(values, lines)
        grid = block(values, lines, {name: name for name in lines})
        listed, self._notes, self._fields = _resolved(symmetries, grid, approximate, discrete)
        self._axes = grid.axes
        self._steps = calibrated(listed, tracks(Trajectories((grid,), self._fields)), self._window, config.strength)
        used = (step.symmetry for step in self._steps if not step.fault)
        self.used = [each.map if isinstance(each, Mirror) else each for each in used]

    def __repr__(self) -> str:
        return "\n".join([*map(str, self._steps), *self._notes]) or "no generators"

    def __call__(self, trajectory: Tensor) -> Tensor:
        """Shape ([batch,] [field,] t, x, ...). Each member of a batch is moved by flows of its own.

        The draws come from torch's random state, as those of other transforms do.
        """
        trajectory = torch.as_tensor(trajectory)
        if trajectory.shape[1:] == self._shape and len(trajectory):
            return torch.stack([self(each) for each in trajectory])
        if trajectory.shape != self._shape:
            raise InputError(
                f"got the shape {tuple(trajectory.shape)}; pass one whole trajectory of {self._shape}, or a batch"
            )
        rng = np.random.default_rng(int(torch.randint(2**62, ())))
        fields = trajectory.reshape(len(self._fields), *self._shape[-len(self._axes) :])
        if rng.random() >= self._p_orig and self.used:
            fields = torch.tensor(self._moved(as_array("trajectory", fields), rng), device=fields.device)
        start = rng.integers(fields.shape[1] - self._window + 1)
        fields = fields[:, start : start + self._window].to(
            trajectory.dtype if trajectory.is_floating_point() else None
        )
        return fields if trajectory.ndim == fields.ndim else fields[0]

    def _moved(self, values: Array, rng: np.random.Generator) -> Array:
        """A last point that repeats the first of a periodic axis is taken off, and put back afterwards."""
        inner = values[(slice(None), *(slice(len(axis)) for axis in self._axes))].astype(float)
        moved = augmented(Track(inner, self._axes, self._fields), self._steps, self._window, rng)
        return np.pad(moved, [(0, whole - part) for whole, part in zip(values.shape, inner.shape, strict=True)], "wrap")


class AugmentedDataset(Dataset):
    """`dataset` with `augmentation` applied to each item, or to the first entry of an item that is a tuple."""

    def __init__(self, dataset: Any, augmentation: Augmentation) -> None:
        self._dataset, self._augmentation = dataset, augmentation

    def __len__(self) -> int:
        return len(self._dataset)

    def __getitem__(self, index: int) -> Any:
        item = self._dataset[index]
        first, *rest = item if isinstance(item, tuple) else (item,)
        if isinstance(first, Mapping) or any(np.ndim(each) and np.shape(each)[-1] == first.shape[-1] for each in rest):
            raise InputError(
                "an item must be one whole trajectory, with at most labels beside it, since a target would not move "
                "with it; split it into input and target after the augmentation"
            )
        return (self._augmentation(first), *rest) if isinstance(item, tuple) else self._augmentation(first)


def _checked(values: Array, lines: dict[str, Array]) -> Array:
    """With an axis for the fields."""
    for name, points in lines.items():
        if points.ndim != 1 or len(points) < 2 or not (np.diff(points) > 0).all():
            raise InputError(f"{name} is no increasing list of coordinates; pass one value for each grid line, sorted")
    grid = tuple(map(len, lines.values()))
    if values.shape[-len(grid) :] != grid or values.ndim - len(grid) not in (1, 2) or not values.size:
        wanted = ", ".join(f"{name}={count}" for name, count in zip(lines, grid, strict=True))
        raise InputError(f"data have the shape {values.shape}; pass (trajectory, [field,] {wanted})")
    if np.iscomplexobj(values) or not np.isfinite(values).all():
        raise InputError(
            "data hold complex or missing values; fill the gaps, and pass a complex field as two real ones"
        )
    return values.reshape(len(values), -1, *grid).astype(float)


def _resolved(
    symmetries: Symmetries, grid: Block, approximate: bool, discrete: bool
) -> tuple[list[Symmetry | Mirror], list[str], tuple[str, ...]]:
    """The symmetries of the recorded fields, notes on those of a run that give none, and what they call the fields."""
    found = load(symmetries) if isinstance(symmetries, str | Path) else symmetries
    independent, count = tuple(grid.coordinates), grid.values.shape[1]

    def mismatch(theirs: Iterable[str]) -> InputError:
        return InputError(
            f"the generators have the variables {', '.join(theirs)}, but the data have {', '.join(independent)} and "
            f"{count} field{'s' * (count != 1)}; pass the result of a run on the same system"
        )

    if isinstance(found, Result):
        space = found.space.recorded
        if space.independent != independent or len(space.dependent) != count:
            raise mismatch(space.variables)
        return *recorded_symmetries(found, grid.axes, approximate=approximate, discrete=discrete), space.dependent
    listed, fields = [each for each in found if not isinstance(each, Map | Mapping)], FIELD_NAMES[:count]
    generators = [Generator(each) if isinstance(each, str) else each for each in listed]  # type: ignore[arg-type]
    maps = [read_map(each, JetSpace(independent, fields)) for each in found if isinstance(each, Map | Mapping)]
    theirs = dict.fromkeys(name for generator in generators for name in generator.components)
    if not set(theirs) <= {*independent, *fields} or len(fields) != count:
        raise mismatch(theirs)
    return with_mirrors(generators, maps), [], fields
