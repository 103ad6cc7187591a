"""The end of a search that has nothing more to find."""

from typing import Any

import lightning as L

# Where the generators cannot be counted, the search ends after so many iterations without a new one.
FRUITLESS = 2


class StopWhenDone(L.Callback):
    """Ends a search when it has found the generators that are known to be lacking, or has stopped finding any."""

    def on_train_start(self, trainer: L.Trainer, module: Any) -> None:
        self._dimensions = [module.environment.reset().spectrum.dimension]

    def on_train_batch_end(self, trainer: L.Trainer, module: Any, *_: Any) -> None:
        self._dimensions.append(now := module.tracker.best(module.environment).spectrum.dimension)
        if (lacking := module.pipeline.finder.lacking) is None:
            done = len(self._dimensions) > FRUITLESS and self._dimensions[-1 - FRUITLESS] == now
        else:
            done = now - self._dimensions[0] >= lacking
        trainer.should_stop |= trainer.strategy.reduce_boolean_decision(done, all=True)
