"""The batches of every module that trains on data."""

from collections.abc import Callable, Iterator
from typing import Any

from torch.utils.data import IterableDataset


class Batches(IterableDataset):
    """An epoch of `count` batches, each drawn as its step begins. It goes to the Trainer as it is, with no workers.

    If `draw` depends only on the seed and the trainer's progress, a resumed run sees those of an unbroken one.
    """

    def __init__(self, count: int, draw: Callable[[int], Any]) -> None:
        self.count, self.draw = count, draw

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Any]:
        return map(self.draw, range(self.count))
