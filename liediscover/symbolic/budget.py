"""A limit on the time of a symbolic step. sympy has none, and some of its calls never return."""

import ctypes
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import TypeVar

T = TypeVar("T")
# Code that catches everything may swallow the exception, so it is raised again after so many seconds.
AGAIN = 0.2


class TooHard(Exception):
    """A formula is beyond the exact arithmetic."""


def _clock_of_this_thread() -> Callable[[], float]:
    """One that another thread can read. Where the system has none, it is that of the whole process."""
    if not hasattr(time, "pthread_getcpuclockid"):
        return time.process_time
    return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))


def within(seconds: float, step: Callable[[], T]) -> T | None:
    """The value of `step`, or None if this thread spends more CPU time on it, or it is `TooHard`.

    Limits nest, and work in any thread.
    """

    class Expired(BaseException):
        pass

    thread, ended, lock = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()

    now = _clock_of_this_thread()
    end = now() + seconds

    def watch() -> None:
        # The clock of a thread that has ended cannot be read.
        with suppress(OSError):
            while (left := end - now()) > 0 and not ended.wait(left):
                pass
        while not ended.is_set():
            with lock:
                if not ended.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Expired))
            ended.wait(AGAIN)

    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            return step()
        finally:
            with lock:
                ended.set()
    except (Expired, TooHard):
        ended.set()
        return None
