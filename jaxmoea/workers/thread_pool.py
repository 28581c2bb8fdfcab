"""Frees a `ThreadPoolExecutor` of a thread whose call will not end. Python has no public way to."""

import concurrent.futures.thread
import contextlib
import threading
from typing import Any


def replace_thread(pool: Any, identity: int) -> None:
    """The pool starts another in its place, and no longer waits for it when it shuts down."""
    with contextlib.suppress(AttributeError, StopIteration, RuntimeError), pool._shutdown_lock:
        stuck, count = next(one for one in pool._threads if one.ident == identity), len(pool._threads)
        pool._threads.discard(stuck)
        concurrent.futures.thread._threads_queues.pop(stuck, None)  # type: ignore[attr-defined]
        while len(pool._threads) < count and not pool._shutdown:
            pool._adjust_thread_count()
        # Nor does Python at its exit, up to version 3.12.
        threading._shutdown_locks.discard(stuck._tstate_lock)  # type: ignore[attr-defined]
