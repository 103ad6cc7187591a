"""Ctrl-C as a request to stop at the next checkpoint."""

import signal
import sys
import threading
import time
from typing import Any

import lightning as L

# A launcher may pass on a signal that the terminal has also sent. Within this many seconds, two are one.
ECHO = 1.0


class StopOnInterrupt(L.Callback):
    """Lets the step or the epoch finish, so that the checkpoint is whole and can be resumed. A second Ctrl-C aborts."""

    def __init__(self) -> None:
        self.since: float | None = None

    def setup(self, trainer: L.Trainer, module: L.LightningModule, stage: str) -> None:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, self._receive)

    def _receive(self, *_: Any) -> None:
        if self.since is None:
            self.since = time.monotonic()
        elif time.monotonic() > self.since + ECHO:
            raise KeyboardInterrupt

    def on_train_batch_end(self, trainer: L.Trainer, *_: Any) -> None:
        # Batches that are drawn by epoch cannot be resumed within one; those drawn by step can.
        if self.since is not None and (trainer.is_last_batch or trainer.max_steps != -1):
            print("\nStopping here; Ctrl-C again aborts.", file=sys.stderr)
            trainer.should_stop = True

    def on_fit_end(self, trainer: L.Trainer, module: Any) -> None:
        module.interrupted = self.since is not None
