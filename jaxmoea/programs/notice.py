"""Telling a user who sees no progress bar why the first calls of a simulator are far apart."""

import contextlib
import contextvars
import sys
import threading
from collections.abc import Iterator

_LONG_WAIT_SECONDS = 3.0
_MESSAGE = "jaxmoea is compiling its optimiser for this form of problem. That can take a minute, once."

_is_wanted = contextvars.ContextVar("is_wanted", default=True)
_was_given = threading.Event()


@contextlib.contextmanager
def wanted(is_wanted: bool) -> Iterator[None]:
    token = _is_wanted.set(is_wanted)
    try:
        yield
    finally:
        _is_wanted.reset(token)


@contextlib.contextmanager
def if_it_takes_long() -> Iterator[None]:
    """Around a wait for the compiler. The notice is given once in a process."""
    timer = threading.Timer(_LONG_WAIT_SECONDS, _give)
    timer.daemon = True
    if _is_wanted.get() and not _was_given.is_set():
        timer.start()
    try:
        yield
    finally:
        timer.cancel()


def _give() -> None:
    _was_given.set()
    print(_MESSAGE, file=sys.stderr, flush=True)
