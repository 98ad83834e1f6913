"""A time limit on Python code, in any thread and on any system."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from qsym.errors import QsymError


class OutOfTime(BaseException):
    """The time limit has passed. Like KeyboardInterrupt, it gets past ``except Exception``."""


@contextmanager
def deadline(seconds: float) -> Iterator[None]:
    """Raise OutOfTime in this thread after so long. A running call into C ends first."""
    thread, lock, running = ctypes.c_ulong(threading.get_ident()), threading.Lock(), [True]

    def interrupt() -> None:
        with lock:
            if running:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(OutOfTime))

    timer = threading.Timer(seconds, interrupt)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        with lock:
            running.clear()
        timer.cancel()


@contextmanager
def refused_after(seconds: float, message: str) -> Iterator[None]:
    """A deadline whose passing is a QsymError with this message."""
    try:
        with deadline(seconds):
            yield
    except OutOfTime:
        raise QsymError(message) from None
