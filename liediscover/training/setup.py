"""Where and how a run trains, known without loading torch."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits


@dataclass(frozen=True)
class Setup:
    """Where and how a run trains. `build` makes the Trainer of its main module, and `resume` is its checkpoint."""

    progress: bool = False
    accelerator: str = "cpu"
    device: int = 0
    build: Callable[..., Any] | None = None
    resume: Path | None = None

    @property
    def aside(self) -> "Setup":
        """For the modules that are trained on the way to the main one."""
        return Setup(self.progress, self.accelerator, self.device)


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
