"""What a run logs beyond its curves, through the trainer's own loggers."""

from dataclasses import asdict
from typing import Any

import lightning as L
from lightning.pytorch.loggers import TensorBoardLogger, WandbLogger

from liediscover.callbacks.sparsify import SparsifyAndPrune
from liediscover.config import Config
from liediscover.criterion.spectrum import spectrum
from liediscover.training.wandb_run import optional


class LoggedTables(L.Callback):
    """The config and, after a search, the best library and its spectrum: as wandb's tables, or TensorBoard's text."""

    def __init__(self, config: Config, pruning: SparsifyAndPrune | None = None) -> None:
        self.config, self.pruning = config, pruning

    def on_fit_start(self, trainer: L.Trainer, module: L.LightningModule) -> None:
        # The first logger is the run's own CSV log, beside which the config lies already.
        for logger in trainer.loggers[1:]:
            logger.log_hyperparams(asdict(self.config))

    def on_fit_end(self, trainer: L.Trainer, module: L.LightningModule) -> None:
        loggers = [each for each in trainer.loggers if isinstance(each, WandbLogger | TensorBoardLogger)]
        for name, (columns, rows) in self._tables().items() if loggers else ():
            for logger in loggers:
                if isinstance(logger, WandbLogger):
                    with optional():
                        logger.log_table(name, columns, rows)
                else:
                    lines = (" | ".join(map(str, row)) for row in (columns, ["---"] * len(columns), *rows))
                    logger.experiment.add_text(name, "\n".join(lines))

    def _tables(self) -> dict[str, tuple[list[str], list[list[Any]]]]:
        if self.pruning is None:
            return {}
        library = self.pruning.library
        found = spectrum(self.pruning.criterion.system(library.terms))
        terms = [[str(term), library.found_by[term]] for term in library.terms]
        values = [[i, float(value), found.threshold, i < found.dimension] for i, value in enumerate(found.values)]
        return {
            "best_library": (["term", "found_by"], terms),
            "spectrum": (["index", "singular_value", "threshold", "null"], values),
        }
