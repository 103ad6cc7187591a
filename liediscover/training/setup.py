"""Where and how a run trains, known without loading torch."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Setup:
    """Whether a run shows progress bars, and the device that it trains on."""

    progress: bool = False
    accelerator: str = "cpu"
    device: int = 0


@contextmanager
def one_thread() -> Iterator[None]:
    """Matrices this small gain little from threads, and without them a seed gives one result on any number of cores.

    It reaches the libraries that are loaded, so a step that loads torch enters it again.
    """
    with threadpool_limits(1), ExitStack() as stack:
        if torch := sys.modules.get("torch"):
            stack.callback(torch.set_num_threads, torch.get_num_threads())
            torch.set_num_threads(1)
        yield
