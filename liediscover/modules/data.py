"""The data of a run as a LightningDataModule."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import lightning as L
from numpy import ndarray

from liediscover.config import DataConfig, keys_of, load_config, plain
from liediscover.data.study import Study
from liediscover.errors import InputError
from liediscover.inputs import as_list, is_built_in, is_path, located, read_source, read_study, without_arrays

# A coordinate's values, its key in the data, or a file that holds it.
Coordinate = str | Sequence[float] | ndarray | None
# A path or an object in memory. A command line's parser takes a path such as `007` as text only if that is named.
Source = str | list[str] | object | None
# These may be paths, which the config records, or objects in memory.
COMPANIONS = ("symmetries", "validation", "test")


class LieDataModule(L.LightningDataModule):
    """Whatever `discover` takes: a file, a built-in name, an array, named arrays, an xarray object, or an equation.

    The keyword arguments are the `data` keys of the config, and are guessed if left out. `symmetries`, `validation`
    and `test` concern the FNO. `seed` is that of a built-in problem's simulation, and by default the module's.

    The data are read when a module first asks for them. Each module draws its own batches from them, so the loaders
    here are those of the module that is being trained.
    """

    def __init__(
        self,
        source: Source = None,
        *,
        field: str | None = None,
        input: str | None = None,
        t: Coordinate = None,
        x: Coordinate = None,
        y: Coordinate = None,
        z: Coordinate = None,
        dt: float | None = None,
        dx: float | None = None,
        dy: float | None = None,
        dz: float | None = None,
        t0: float | None = None,
        x0: float | None = None,
        y0: float | None = None,
        z0: float | None = None,
        sheet: str | None = None,
        runs: str | None = None,
        dates: str | None = None,
        axes: str | None = None,
        names: list[str] | None = None,
        target: str | None = None,
        vectors: int | None = None,
        rows: int = 500_000,
        symmetries: Source = None,
        validation: Source = None,
        test: Source = None,
        seed: int | None = None,
    ) -> None:
        arguments = dict(locals())
        super().__init__()
        if source is None:
            raise InputError("there are no data; pass --data.source with a file or a built-in problem")
        keys, self.coordinates = without_arrays({key: arguments[key] for key in keys_of("data") if key != "source"})
        self.in_memory = {
            name: keys.pop(name) for name in COMPANIONS if not (keys[name] is None or is_path(keys[name]))
        }
        self.source, self.seed = source, seed
        self._options = located(load_config({"data": keys, "seed": seed or 0}).data, source)
        # Arrays stay out of checkpoints. Loggers would refuse a seed that differs from the module's.
        self.save_hyperparameters(ignore=keys_of("data"), logger=False)
        self.hparams.update(plain(vars(self._options)))
        self._read: dict[tuple[int, float], Study] = {}

    def options(self, seed: int) -> DataConfig:
        """What a run with this `seed` records. It names no source that this seed would simulate differently."""
        elsewhere = self.seed not in (None, seed) and any(map(is_built_in, as_list(self.source)))
        return replace(self._options, source=None if elsewhere else self._options.source)

    def read(self, seed: int = 0, budget: float = 1.0) -> Study:
        """The data, read once. With a `budget` they must be trajectories, and that many times the usual are read."""
        key = (seed if self.seed is None else self.seed, budget)
        if key not in self._read:
            given = (self.source, self._options, key[0], self.coordinates)
            self._read[key] = read_study(*given) if budget == 1 else read_source(*given, budget)
        return self._read[key]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"trainer": None}

    def _loader(self, name: str) -> Callable[[], Any]:
        """The module's own method. Lightning looks at its code to see whether there is such a loader."""
        if self.trainer is not None:
            return getattr(self.trainer.lightning_module, name)

        def unattached() -> None:
            raise InputError("each module draws its own batches; call trainer.fit(module, datamodule=data)")

        return unattached

    train_dataloader = property(lambda self: self._loader("train_dataloader"))
    val_dataloader = property(lambda self: self._loader("val_dataloader"))
    test_dataloader = property(lambda self: self._loader("test_dataloader"))
    predict_dataloader = property(lambda self: self._loader("predict_dataloader"))
