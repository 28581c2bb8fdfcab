"""Gives up on a call that overruns. It works where the call runs, so time in a queue does not count."""

import ctypes
import faulthandler
import multiprocessing
import signal
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from jaxmoea.core import checks

# Within what every system can wait for: 46 days.
_LONGEST = 4e6
# How long a process may take to heed its alarm.
_GRACE = 2.0


class Overran(BaseException):
    """Not an `Exception`, so that the function's own `except Exception` does not swallow it."""


def checked_timeout(seconds: Any, traceable: bool) -> float | None:
    if seconds is not None and traceable:
        raise ValueError("timeout needs traceable=False, since a compiled function cannot be interrupted")
    return None if seconds is None else checks.number("timeout", seconds, 0, _LONGEST, above=True)


def within(seconds: float | None, call: Callable[[], Any]) -> Any:
    if seconds is None:
        return call()
    is_main_thread = threading.current_thread() is threading.main_thread()
    if multiprocessing.parent_process() and is_main_thread and hasattr(signal, "setitimer"):
        return _with_alarm(seconds, call)
    return _aside(seconds, call)


def _with_alarm(seconds: float, call: Callable[[], Any]) -> Any:
    """A signal breaks any wait. Native code that ignores it loses its whole process."""

    def ring(*_: Any) -> None:
        raise Overran

    usual = signal.signal(signal.SIGALRM, ring)
    faulthandler.dump_traceback_later(seconds + _GRACE, exit=True, file=2)
    try:
        signal.setitimer(signal.ITIMER_REAL, seconds)
        return call()
    finally:
        faulthandler.cancel_dump_traceback_later()
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, usual)


def _aside(seconds: float, call: Callable[[], Any]) -> Any:
    """A thread cannot be killed. It is left behind, and ends when it next runs a line of Python."""
    thread, future = in_thread(call)
    try:
        thread.join(seconds)
    finally:
        if is_late := not future.done():
            identity = ctypes.c_ulong(thread.ident or 0)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(identity, ctypes.py_object(Overran))
    if is_late:
        raise Overran
    return future.result()


def in_thread(call: Callable[[], Any]) -> tuple[threading.Thread, Future]:
    """A thread of its own that does not keep Python from exiting, as one of a pool would."""
    future: Future = Future()
    future.set_running_or_notify_cancel()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            if not future.done():
                future.set_exception(error)

    thread = threading.Thread(target=work, name="jaxmoea", daemon=True)
    thread.start()
    return thread, future
