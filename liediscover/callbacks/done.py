"""The end of a search that has nothing more to find."""

from typing import Any

import lightning as L

from liediscover.callbacks.best_library import BestLibrary

# Where the generators cannot be counted, the search ends after so many iterations without a new one.
FRUITLESS = 2


class StopWhenDone(L.Callback):
    """`lacking` generators are known to be missing from the starting library, if that is known."""

    def __init__(self, tracker: BestLibrary, lacking: float | None) -> None:
        self.tracker, self.lacking, self.dimensions = tracker, lacking, [tracker.best.spectrum.dimension]

    def on_train_batch_end(self, trainer: L.Trainer, *_: Any) -> None:
        self.dimensions.append(now := self.tracker.best.spectrum.dimension)
        if self.lacking is None:
            trainer.should_stop |= len(self.dimensions) > FRUITLESS and self.dimensions[-1 - FRUITLESS] == now
        else:
            trainer.should_stop |= now - self.dimensions[0] >= self.lacking
