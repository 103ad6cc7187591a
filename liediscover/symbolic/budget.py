"""A limit on the time of a symbolic step. sympy has none, and some of its calls never return."""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")
# Code that catches everything may swallow the exception, so it is raised again after so many seconds.
AGAIN = 0.2


class TooHard(Exception):
    """A formula is beyond the exact arithmetic."""


def within(seconds: float, step: Callable[[], T]) -> T | None:
    """The value of `step`, or None if it takes more CPU time or is `TooHard`. Limits nest, and work in any thread."""

    class Expired(BaseException):
        pass

    thread, ended, lock = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()

    end = time.process_time() + seconds

    def watch() -> None:
        while (left := end - time.process_time()) > 0 and not ended.wait(left):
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
