"""Pausing Python's collector while many objects are made that last, which it would search again and again."""

import contextlib
import gc
import threading
from collections.abc import Iterator


@contextlib.contextmanager
def collector_paused() -> Iterator[None]:
    # Not in the background, since a worker that was forked meanwhile would never collect any.
    if is_paused := gc.isenabled() and threading.current_thread() is threading.main_thread():
        gc.disable()
    try:
        yield
    finally:
        if is_paused:
            gc.enable()
