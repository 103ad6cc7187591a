"""The fit of a law in a child process, while this one loads torch for the search.

A thread gains nothing, since both jobs need the interpreter's lock.
"""

import multiprocessing
import os
import signal
import sys
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

from liediscover.config import Config
from liediscover.data.study import Study
from liediscover.data.trajectories import Trajectories
from liediscover.errors import InconclusiveError, InputError
from liediscover.surrogate.fit import fit_law
from liediscover.surrogate.law import Law


def pays(study: Study, config: Config) -> bool:
    """Whether a search follows a fit that may need no torch, and a second core is free. Only Linux forks safely."""
    sparse = isinstance(study, Trajectories) and config.surrogate.kind != "neural" and not config.surrogate.checkpoint
    waits = sparse and config.search.iterations != 0 and "torch" not in sys.modules
    return waits and sys.platform == "linux" and len(os.sched_getaffinity(0)) > 1


def fit_law_beside_imports(*arguments: Any) -> Law:
    """`fit_law(*arguments)`. If the child ends without an answer, the fit is repeated here, where its error shows."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    (child := context.Process(target=_child, args=(receiver, sender, arguments), daemon=True)).start()
    sender.close()
    answer = None
    try:
        for name in ("torch", "lightning"):
            # A refusal need not wait for these.
            if answer is None and receiver.poll():
                with suppress(EOFError):
                    answer = receiver.recv()
            if not isinstance(answer, Exception):
                import_module(name)
        with suppress(EOFError):
            answer = answer or receiver.recv()
    finally:
        child.kill()
        child.join()
    if isinstance(answer, Exception):
        raise answer
    return answer or fit_law(*arguments)


def _child(receiver: Connection, sender: Connection, arguments: tuple[Any, ...]) -> None:
    # With its own copy of this end, the child would wait for ever on a parent that was killed.
    receiver.close()
    # Ctrl-C reaches the parent too, which ends the child.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(Exception):
        try:
            sender.send(fit_law(*arguments))
        except (InputError, InconclusiveError) as error:
            sender.send(error)
