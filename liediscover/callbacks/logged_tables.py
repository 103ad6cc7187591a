"""What a run logs beyond its curves, through the trainer's own loggers."""

from dataclasses import asdict
from typing import Any

import lightning as L
from lightning.pytorch.loggers import CSVLogger, TensorBoardLogger, WandbLogger

from liediscover.criterion.spectrum import spectrum
from liediscover.training.wandb_run import optional


class LoggedTables(L.Callback):
    """Logs the whole config and, after a search, the best library and its spectrum.

    Those two are tables in wandb, and text in TensorBoard.
    """

    def on_fit_start(self, trainer: L.Trainer, module: Any) -> None:
        for logger in trainer.loggers:
            # A CSV log of a run has the config lying beside it.
            if not isinstance(logger, CSVLogger):
                logger.log_hyperparams(asdict(module.settings))

    def on_fit_end(self, trainer: L.Trainer, module: Any) -> None:
        loggers = [each for each in trainer.loggers if isinstance(each, WandbLogger | TensorBoardLogger)]
        for name, (columns, rows) in _tables(module).items() if loggers and hasattr(module, "environment") else ():
            for logger in loggers:
                if isinstance(logger, WandbLogger):
                    with optional():
                        logger.log_table(name, columns, rows)
                else:
                    lines = (" | ".join(map(str, row)) for row in (columns, ["---"] * len(columns), *rows))
                    logger.experiment.add_text(name, "\n".join(lines))


def _tables(search: Any) -> dict[str, tuple[list[str], list[list[Any]]]]:
    library = search.pruning.pruned(search)
    found = spectrum(search.pipeline.finder.criterion.system(library.terms))
    terms = [[str(term), library.found_by[term]] for term in library.terms]
    values = [[i, float(value), found.threshold, i < found.dimension] for i, value in enumerate(found.values)]
    return {
        "best_library": (["term", "found_by"], terms),
        "spectrum": (["index", "singular_value", "threshold", "null"], values),
    }
