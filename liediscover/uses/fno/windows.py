"""Training windows, from the trajectories and from their transformed copies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from liediscover.config import FnoConfig
from liediscover.uses.augment.moves import Track
from liediscover.uses.augment.steps import Step, augmented

# Values in the transformed copies of one epoch; fewer copies are made of larger data.
MOST_COPIED = 100_000_000


class Clip(NamedTuple):
    """`values` has shape ([batch,] field, t, x, ...), and `spacing` holds the grid's step along each axis."""

    values: Tensor
    spacing: Tensor


def clip(track: Track) -> Clip:
    return Clip(torch.tensor(track.values, dtype=torch.float32), torch.tensor([axis.step for axis in track.axes]))


class Windows:
    """The batch of an optimiser step depends on nothing but the step, the rank and the seed.

    Every epoch has its own transformed copies. The trajectories and times drawn are the same with any symmetries.
    """

    def __init__(self, data: Sequence[Track], steps: Sequence[Step], config: FnoConfig, seed: int) -> None:
        # The order in which the generators are listed must not change the draws.
        self.data, self.steps, self.config, self.seed = data, sorted(steps, key=str), config, seed
        self.originals = [clip(track) for track in data]
        self.length = config.history + config.horizon
        self.copies = max(1, min(config.copies, MOST_COPIED // sum(track.values.size for track in data)))
        self._epoch, self._made = 0, dict[tuple[int, int], Tensor]()

    def batch(self, step: int, rank: int = 0) -> Clip:
        if (epoch := step // self.config.epoch_steps) != self._epoch:
            self._epoch, self._made = epoch, {}
        rng, size = np.random.default_rng([self.seed + rank, 0, step]), self.config.batch_size
        which, copies = rng.integers(len(self.data), size=size), rng.integers(self.copies, size=size)
        kept, places = rng.random(size) < self.config.p_orig, rng.random(size)
        windows = []
        for n, copy, keep, place in zip(which, copies, kept, places, strict=True):
            values = self.originals[n].values if keep else self._copy(n, copy)
            start = int(place * (values.shape[1] - self.length + 1))
            windows.append(values[:, start : start + self.length])
        return Clip(torch.stack(windows), torch.stack([self.originals[n].spacing for n in which]))

    def _copy(self, n: int, copy: int) -> Tensor:
        if (n, copy) not in self._made:
            rng = np.random.default_rng([self.seed, 1, self._epoch, n, copy])
            self._made[n, copy] = torch.tensor(
                augmented(self.data[n], self.steps, self.length, rng), dtype=torch.float32
            )
        return self._made[n, copy]
