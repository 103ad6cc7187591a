"""Where things are placed. The meta device stands in for a GPU, and has no values."""

import lightning as L
import pytest
import torch
from support import arrays, exact_criterion, search_in
from torch.utils._python_dispatch import TorchDispatchMode

from liediscover import FNO, LieDataModule
from liediscover.config import load_config
from liediscover.problems.catalog import PROBLEMS
from liediscover.search.environment import Environment
from liediscover.seeds.launch import start_method
from liediscover.training import devices, trainer
from liediscover.training.setup import Setup
from liediscover.training.soap import Soap
from liediscover.uses.fno.windows import Clip


class WithoutDoubles(TorchDispatchMode):
    """Refuses float64 off the CPU, as Apple's GPU does."""

    def __torch_dispatch__(self, function, types, args=(), kwargs=None):
        out = function(*args, **kwargs or {})
        assert not (isinstance(out, torch.Tensor) and out.is_meta and out.dtype == torch.float64), function
        return out


def search():
    criterion, _, rates = exact_criterion(PROBLEMS["heat"])
    return search_in(Environment(criterion, rates, load_config({"search.episodes": 32}).search))


def test_the_solver_trains_wholly_on_its_device_and_without_float64():
    (solver := FNO(width=4)).prepare(LieDataModule(arrays("heat")), Setup())
    with WithoutDoubles():
        solver.to("meta").training_step(Clip(*(part.to("meta") for part in solver.windows.batch(0))), 1).backward()
        Soap(solver.parameters(), 1e-3).step()
    assert all(weight.grad.is_meta for weight in solver.parameters())


@pytest.mark.parametrize(("limited", "place"), [((), "meta"), (("meta",), "cpu")])
def test_the_criterion_follows_the_policy_only_to_a_device_with_float64(monkeypatch, limited, place):
    monkeypatch.setattr(devices, "LIMITED", limited)
    (module := search().to("meta")).on_train_start()
    gram = module.environment.gram
    values = gram._values(gram._grams(tuple(module.environment.start.terms))[None])
    assert (values.device.type, values.dtype) == (place, torch.float64)


@pytest.mark.parametrize(("dtype", "place"), [(torch.float64, "cpu"), (torch.float32, "mps")])
def test_a_module_in_float64_stays_off_apple_s_gpu(dtype, place):
    module = L.LightningModule()
    module.layer = torch.nn.Linear(1, 1, dtype=dtype)
    assert trainer.trainer_options(module, "", Setup(accelerator="mps"))["accelerator"] == place


def test_the_search_fetches_its_spectra_in_batches(monkeypatch):
    module, fetches = search(), []
    monkeypatch.setattr(torch.Tensor, "cpu", lambda tensor: fetches.append(len(tensor)) or tensor)
    module.dataset.roll_out()
    assert sum(fetches) == module.environment.judged > 4 * len(fetches)


def test_seeds_are_spawned_wherever_cuda_may_start(monkeypatch):
    assert start_method(load_config({"trainer.accelerator": "gpu"})) == "spawn"
    monkeypatch.setattr(torch.cuda, "is_initialized", lambda: True)
    assert start_method(load_config()) == "spawn"
